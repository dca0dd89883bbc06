import { join } from 'node:path';

export const SELECTED = '.selected';

/** Apart from `Selection`, so that the editor can look for selections without loading the engine. */
export function selectionFolder(home: string): string {
  return join(home, 'devices');
}
