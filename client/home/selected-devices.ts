import { readdir } from 'node:fs/promises';
import { join } from 'node:path';

export const SELECTED = '.selected';

export function selectionFolder(home: string): string {
  return join(home, 'devices');
}

/** A file for each selected device. It is apart from `Selection`, so that the editor can look without loading the engine. */
export async function selectedDeviceFiles(home: string): Promise<string[]> {
  const folder = selectionFolder(home);
  const names = await readdir(folder).catch(() => []);
  return names.filter((name) => name.endsWith(SELECTED)).map((name) => join(folder, name));
}
