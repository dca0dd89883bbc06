import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MINUTE, SECOND } from '../../core/base/units';
import type { ReflogLine } from '../../core/protocol/change-mark';
import { toTitle } from '../base/title';
import { titlesAreOn } from '../home/title-switch';

/** An older line explains nothing in a snapshot of now. */
const RECENT = 2 * MINUTE;
const TAIL_BYTES = 4096;

/** What git has just done, by the reflog in its folder `git`. Every save asks, so an old reflog costs one `stat`. */
export function recentReflogLine(git: string | undefined, home: string): ReflogLine | undefined {
  if (!git) return undefined;
  try {
    const file = join(git, 'logs', 'HEAD');
    const found = statSync(file, { throwIfNoEntry: false });
    if (!found?.isFile() || found.mtimeMs < Date.now() - RECENT) return undefined;
    const [, seconds, text] = /> (\d+) [+-]\d{4}\t(.+)\n$/.exec(readTail(file, found.size)) ?? [];
    // A restored or rewritten reflog has a new mtime and old lines.
    if (!text || Number(seconds) * SECOND < Date.now() - RECENT) return undefined;
    return { at: Number(seconds), text: titlesAreOn(home) ? toTitle(text) : '' };
  } catch {
    return undefined;
  }
}

function readTail(file: string, size: number): string {
  const tail = Buffer.alloc(Math.min(size, TAIL_BYTES));
  const handle = openSync(file, 'r');
  try {
    return tail.toString('utf8', 0, readSync(handle, tail, 0, tail.length, size - tail.length));
  } finally {
    closeSync(handle);
  }
}
