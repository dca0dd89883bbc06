import { mkdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { beforeEach } from 'vitest';
import type { VSCodeWindow } from './vscode-window';

export function writeFiles(folder: string, files: Record<string, string>): void {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

/** A time-out alone does not say what the window showed instead. */
export function keepScreenshotOnFailure(window: () => VSCodeWindow | undefined): void {
  beforeEach(({ onTestFailed, task }) => {
    onTestFailed(async () => {
      const path = join(tmpdir(), `holdfast-failed-${task.name.replace(/\W+/g, '-').slice(0, 40)}.png`);
      if (await window()?.page.screenshot({ path })) console.error(`The window is shown in ${path}`);
    });
  });
}
