import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium, type Browser } from 'playwright-core';
import type { Network } from './vscode-network';

/** How long to wait for something on a page. A short `HOLDFAST_UI_TIMEOUT` helps while a test is being written. */
export const UI_TIMEOUT = Number(process.env.HOLDFAST_UI_TIMEOUT ?? 90_000);

/** Debian's headless Chromium, inside `network`. The script that starts it is written to `folder`. */
export function launchChromium(network: Network, folder: string, args: string[] = []): Promise<Browser> {
  // Playwright speaks to the browser over a pipe, so the test itself can stay outside the namespace.
  const executablePath = join(folder, 'chromium');
  const script = `#!/bin/sh\nexec ${network.prefix.join(' ')} chromium-headless-shell "$@"\n`;
  writeFileSync(executablePath, script, { mode: 0o755 });
  return chromium.launch({ executablePath, args: ['--disable-gpu', ...args] });
}
