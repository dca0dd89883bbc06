import { createHash } from 'node:crypto';
import type { Connection, Snapshot } from '../../../client/api/index';
import type { Entry } from '../../../core/format/entry';
import { readWholeFile } from '../../../core/tree/file-reader';
import { rootEntry } from '../../../core/tree/snapshot';
import { describeTree } from '../trees';

/** One line a path, sorted: its kind, its mode, and its size and hash or its link's target. */
export type State = string;

/** Git rewrites these without changing the repository. */
const GIT_SCRATCH = /^\.git\/(index$|.*\.lock$)/;

export function stateOfFolder(folder: string): State {
  const lines = Object.entries(describeTree(folder, { mtimes: false }));
  // Which names share an inode is no part of a state; that all of them have the right bytes is.
  return toState(lines.map(([path, line]) => [path, line.replace(/^(file .*?) = .*/, '$1')]));
}

const contentHashes = new Map<string, string>();

/** Much cheaper than a restore. It only tells when to go on; the oracle restores. */
export async function stateOfSnapshot({ tree }: Connection, snapshot: Snapshot): Promise<State> {
  const lines: [string, string][] = [];
  const visit = async (path: string, entry: Entry): Promise<void> => {
    const start = `${entry.unread ? 'unread' : entry.kind} ${entry.mode.toString(8)} `;
    if (entry.unread) lines.push([path, start]);
    else if (entry.kind === 'symlink') lines.push([path, `${start} ${entry.target}`]);
    else if (entry.kind === 'file') {
      if (!contentHashes.has(entry.id)) contentHashes.set(entry.id, hash(await readWholeFile(tree, entry)));
      lines.push([path, `${start} ${entry.size} ${contentHashes.get(entry.id)}`]);
    } else {
      lines.push([path, start]);
      const children = await tree.list(entry.id);
      await Promise.all(children.map((child) => visit(path === '.' ? child.name : `${path}/${child.name}`, child)));
    }
  };
  await visit('.', rootEntry(snapshot));
  return toState(lines);
}

export function hash(content: Buffer | State): string {
  return createHash('sha256').update(content).digest('hex').slice(0, 32);
}

export function difference(onDisk: State, restored: State): string[] {
  const only = (state: State, other: State) => {
    const others = new Set(other.split('\n'));
    return state.split('\n').filter((line) => !others.has(line));
  };
  return [
    ...only(onDisk, restored).map((line) => `${line} (on disk)`),
    ...only(restored, onDisk).map((line) => `${line} (restored)`),
  ].sort();
}

function toState(lines: [path: string, line: string][]): State {
  return lines
    .filter(([path]) => !GIT_SCRATCH.test(path))
    .map(([path, line]) => `${path}: ${line}`)
    .sort()
    .join('\n');
}
