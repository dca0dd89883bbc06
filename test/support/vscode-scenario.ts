import { join } from 'node:path';
import { beforeEach } from 'vitest';
import { DISK } from './scratch';
import type { VSCodeWindow } from './vscode-window';

/** A time-out alone does not say what the window showed instead. */
export function keepScreenshotOnFailure(window: () => VSCodeWindow | undefined): void {
  beforeEach(({ onTestFailed, task }) => {
    onTestFailed(async () => {
      const path = join(DISK, `holdfast-failed-${task.name.replace(/\W+/g, '-').slice(0, 40)}.png`);
      if (await window()?.page.screenshot({ path })) console.error(`The window is shown in ${path}`);
    });
  });
}
