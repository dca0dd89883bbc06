import { textToPath } from '../../core/base/byte-path';
import { blankEntry, type Entry } from '../../core/format/entry';
import type { ObjectId } from '../../native/helper';

/** What a path leads to. */
export interface Resource {
  entry: Entry;
  /** Of a folder. */
  members?(): Promise<readonly Entry[]>;
  /** Of a file: the folder that holds it. */
  folder?: ObjectId;
}

/** A folder that is in no snapshot, such as a source or a day. */
export function madeFolder(name: string, time: string | undefined): Entry {
  const mtimeSec = time ? Math.floor(Date.parse(time) / 1000) : 0;
  return blankEntry(textToPath(name), 'folder', { mode: 0o555, mtimeSec, mtimeNsec: 0 });
}
