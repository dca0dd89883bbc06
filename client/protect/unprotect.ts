import { folderPassphrase } from '../home/folder-service';
import { changeFolder, realPlace } from '../home/known-folders';
import { askBackground } from './background-link';

/**
 * Takes a folder off the background process's list, after a last snapshot. Its history and settings stay. With
 * `keepInEditor`, an editor that has it open goes on watching it.
 */
export async function unprotectFolder(path: string, home: string, { keepInEditor = false } = {}): Promise<void> {
  const protection = keepInEditor ? undefined : 'off';
  await changeFolder(path, (settings) => settings && { ...settings, protection }, home);
  await askBackground(home, 'reload');
  await folderPassphrase(realPlace(path), home).remove();
}
