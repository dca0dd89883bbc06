import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { launch, type Browser } from 'puppeteer-core';
import { UI_TIMEOUT } from './chromium';
import type { Network } from './vscode-network';

const PIPE_TO_PORT = "process.stdin.pipe(net.connect(process.argv[1], '127.0.0.1')).pipe(process.stdout)";
/** It could reach nothing from inside the namespace, and is not to try. */
const QUIET = {
  'app.update.enabled': false,
  'app.normandy.enabled': false,
  'browser.region.update.enabled': false,
  'browser.safebrowsing.downloads.enabled': false,
  'datareporting.policy.dataSubmissionEnabled': false,
  'extensions.update.enabled': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.proxy.type': 0,
  'toolkit.telemetry.enabled': false,
};

/**
 * Debian's Firefox inside `network`. Playwright drives only a Firefox of its own, so this is Puppeteer, over WebDriver
 * BiDi. Its home and the script that starts it go in `folder`.
 */
export async function launchFirefox(network: Network, folder: string, preferences: object): Promise<Browser> {
  // BiDi needs a port. The same one outside the namespace is joined to it through a process that runs inside.
  const bridge = createServer({ noDelay: true }, (socket) => {
    const [enter, ...inside] = network.prefix;
    const child = spawn(enter!, [...inside, process.execPath, '-e', PIPE_TO_PORT, String(port)]);
    socket.on('error', () => child.kill()).pipe(child.stdin.on('error', () => socket.destroy()));
    child.stdout.pipe(socket);
  }).unref();
  await once(bridge.listen(0, '127.0.0.1'), 'listening');
  const { port } = bridge.address() as AddressInfo;
  const executablePath = join(folder, 'firefox');
  writeFileSync(executablePath, `#!/bin/sh\nexec ${network.prefix.join(' ')} firefox-esr "$@"\n`, { mode: 0o755 });
  return launch({
    browser: 'firefox',
    executablePath,
    debuggingPort: port,
    env: { PATH: process.env.PATH, HOME: folder },
    extraPrefsFirefox: { ...QUIET, ...preferences },
    acceptInsecureCerts: true,
    timeout: UI_TIMEOUT,
  });
}
