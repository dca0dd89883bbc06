import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium, type Browser } from 'playwright-core';
import type { Network } from './vscode-network';

/** How long to wait for something on a page. A short `HOLDFAST_UI_TIMEOUT` helps while a test is being written. */
export const UI_TIMEOUT = Number(process.env.HOLDFAST_UI_TIMEOUT ?? 90_000);

/**
 * Debian's headless Chromium, inside `network`. The script that starts it is written to `folder`. With `last`, it gets
 * only the CPU time that nothing else wants.
 */
export function launchChromium(
  network: Network,
  folder: string,
  { args = [] as string[], last = false } = {},
): Promise<Browser> {
  // Playwright speaks to the browser over a pipe, so the test itself can stay outside the namespace.
  const executablePath = join(folder, 'chromium');
  // Where Linux shares the cores between sessions first, it heeds the session's niceness and not the process's.
  const start = last ? 'echo 19 >/proc/self/autogroup; exec nice -n 19' : 'exec';
  const script = `#!/bin/sh\n${start} ${network.prefix.join(' ')} chromium-headless-shell "$@"\n`;
  writeFileSync(executablePath, script, { mode: 0o755 });
  return chromium.launch({ executablePath, args: ['--disable-gpu', ...args] });
}
