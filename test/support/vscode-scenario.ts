import { join } from 'node:path';
import { beforeEach, expect } from 'vitest';
import { until } from './cli';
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

/** Opens the extension's page, and waits until each of its pictures has loaded. */
export async function expectReadmePictures(window: VSCodeWindow): Promise<void> {
  await window.command('View: Close All Editors');
  await window.command('View: Show Extensions');
  await window.page.locator('.extension-list-item', { hasText: 'Holdfast' }).first().click();
  const page = window.page.frameLocator('iframe.webview.ready:not([src*="extensionId=holdfast"])');
  const pictures = page.frameLocator('#active-frame').locator('img');
  await pictures.first().waitFor();
  await until(async () => {
    const widths = await pictures.evaluateAll((all) => all.map((picture) => picture.naturalWidth));
    expect(widths).not.toContain(0);
  });
}
