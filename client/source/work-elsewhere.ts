/** Finds the histories of other machines that a folder on this one could go on with. */

import { readFile } from 'node:fs/promises';

import { join } from 'node:path';
import { readWholeFile } from '../../core/tree/file-reader';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import { isFromElsewhere } from '../home/machine-id';
import type { Connection } from '../vault/vault';
import { locate } from './place';
import { SourceNames } from './source-name';

export interface WorkElsewhere {
  latest: Snapshot;
  /** `repository`: both have a git remote in common. `name`: they are named alike, and no remote says otherwise. */
  match: 'repository' | 'name' | null;
  /** The folder goes on with this history already. */
  joined: boolean;
}

const CONFIG_BYTES = 256 * 1024;

/** Each folder's history that no other folder here has, the likeliest first. */
export async function findWorkElsewhere(connection: Connection, folder: string): Promise<WorkElsewhere[]> {
  const place = await locate(folder);
  const names = new SourceNames(connection, place);
  const [sources, own] = await Promise.all([connection.sources({ retryFor: 0 }), names.remembered()]);
  const remotes = remotesIn(await readFile(join(folder, '.git', 'config'), 'utf8').catch(() => ''));
  const found = await Promise.all(
    sources.map(async ({ name, latest }): Promise<WorkElsewhere | null> => {
      if (latest.kind !== 'folder' || name.endsWith('.replaced') || (await names.holderOf(name))) return null;
      if (latest.path === place.path && !isFromElsewhere(latest, connection.home)) return null;
      const theirs = remotes.length > 0 ? await remotesOf(connection, latest) : [];
      const byName = theirs.length === 0 && name.replace(/-\d+$/, '') === place.defaultName.replace(/-\d+$/, '');
      const match = theirs.some((remote) => remotes.includes(remote)) ? 'repository' : byName ? 'name' : null;
      return { latest, match, joined: own?.name === name && !own.unconfirmed };
    }),
  );
  const newestFirst = found
    .filter((work) => work !== null)
    .sort((a, b) => Date.parse(b.latest.time) - Date.parse(a.latest.time));
  return newestFirst.sort((a, b) => Number(!a.match) - Number(!b.match));
}

async function remotesOf({ tree }: Connection, snapshot: Snapshot): Promise<string[]> {
  const entry = await tree.lookup(rootEntry(snapshot), '.git/config');
  if (entry?.kind !== 'file' || entry.unread || entry.size > CONFIG_BYTES) return [];
  return remotesIn((await readWholeFile(tree, entry)).toString());
}

/** As host and path, so that one repository is the same over SSH and HTTPS. A submodule's URL does not count. */
function remotesIn(config: string): string[] {
  const sections = config.split(/^\s*\[/m).filter((section) => section.startsWith('remote '));
  return sections.flatMap((section) => {
    const url = /^\s*url\s*=\s*"?(.*?)"?\s*$/m.exec(section)?.[1]?.toLowerCase();
    const bare = url?.replace(/^(\w+:\/\/)?([^/@]*@)?/, '').replace(url.includes('://') ? /:\d*\// : /:\/?/, '/');
    return bare ? [bare.replace(/(\.git)?\/*$/, '')] : [];
  });
}
