/** What the home remembers of each folder that is watched or backed up, so that a verb inside it needs no flags. */
import { createHash } from 'node:crypto';
import { realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { holdfastHome } from './home';
import { readJson, replaceFile } from './state-file';

/** How a service is reached. Without `server` it is the embedded one. A passphrase is never kept here. */
export interface FolderService {
  server?: string;
  apiKey?: string;
  caFile?: string;
  proxy?: string | false;
}

export interface FolderSource {
  path: string;
  name: string;
  exclude?: readonly string[];
  gitignore?: boolean;
}

export interface KnownFolder {
  /** Its path is absolute, with symlinks resolved. */
  source: FolderSource;
  service: FolderService;
  /** A watcher made this record. */
  watched: boolean;
}

/**
 * Records a folder with the options that it was connected with. A one-off backup never replaces a watcher's record, or a
 * copy to a second service would redirect every later undo. Nor does one to the embedded service replace that of a
 * named one, which a new shell would do by mistake. It does nothing for a file or a device, or where the home
 * cannot be written: a backup reports that itself.
 */
export async function rememberFolder(
  { path, name, exclude, gitignore }: FolderSource,
  { server, apiKey, caFile, proxy, home = holdfastHome() }: FolderService & { home?: string },
  { watched = false } = {},
): Promise<void> {
  try {
    if (!statSync(path).isDirectory()) return;
    const source = { path: realPlace(path), name, exclude, gitignore };
    const service = { server: server || undefined, apiKey, caFile: caFile && resolve(caFile), proxy };
    const file = recordFile(home, source.path);
    const earlier = await readJson<KnownFolder>(file);
    const text = JSON.stringify({ source, service, watched } satisfies KnownFolder);
    const outranks = earlier?.watched || (!!earlier?.service?.server && !service.server);
    if (text !== JSON.stringify(earlier) && (watched || !outranks)) await replaceFile(file, text);
  } catch {
    // The folder stays unknown.
  }
}

/** The innermost known folder that holds an absolute path. Neither needs to exist any more. */
export async function knownFolderAround(path: string, home = holdfastHome()): Promise<KnownFolder | null> {
  for (let folder = realPlace(path); ; folder = dirname(folder)) {
    const known = await readJson<Partial<KnownFolder>>(recordFile(home, folder));
    if (known?.source?.path === folder && known.service) return known as KnownFolder;
    if (dirname(folder) === folder) return null;
  }
}

/** The path with symlinks resolved as far as it exists. */
export function realPlace(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(realPlace(dirname(path)), basename(path));
  }
}

function recordFile(home: string, folder: string): string {
  return join(home, 'folders', `${createHash('sha256').update(folder).digest('hex').slice(0, 24)}.json`);
}
