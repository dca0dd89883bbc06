import { randomBytes } from 'node:crypto';
import type { Connection } from '../../client/vault/vault';
import { KiB } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import { blankEntry, type Entry } from '../../core/format/entry';
import { framesOf } from '../../core/format/frame-grouper';
import type { NewObject } from '../../core/format/objects';
import { encodePack } from '../../core/format/pack';
import { pageFolder } from '../../core/format/paging';

const FOLDERS = ['src', 'app', 'views'];
const FILES_A_FOLDER = 20;
const FILE_BYTES = 4 * KiB;

/**
 * Sends what an editor sends for a save, on a connection and with a key of its own, but keeps its project in memory.
 * Hundreds of real watchers would leave the service none of the machine.
 */
export class LightClient {
  /** The entries of the root, and of each of `FOLDERS` below it. The last has the files that are edited. */
  private readonly folders: Entry[][] = [];
  private parent: string | null = null;
  private saves = 0;

  constructor(
    readonly connection: Connection,
    readonly source: string,
  ) {}

  /** The first call sends the whole project. Returns the milliseconds from sending the commit to reading its reply. */
  async save(): Promise<number> {
    const { codec, snapshotCodec } = this.connection;
    const objects: NewObject[] = [];
    const stamp = { mode: 0o644, mtimeSec: Math.floor(Date.now() / SECOND), mtimeNsec: 0 };
    const file = (n: number): Entry => {
      // Hex compresses about as well as source code does.
      const bytes = Buffer.from(randomBytes(FILE_BYTES / 2).toString('hex'));
      objects.push({ id: codec.helper.hash(bytes), bytes });
      return { ...blankEntry(`file-${100 + n}.ts`, 'file', stamp), id: objects.at(-1)!.id, size: bytes.length };
    };
    while (this.folders.length <= FOLDERS.length)
      this.folders.push(Array.from({ length: FILES_A_FOLDER }, (_, n) => file(n)));
    const edited = this.saves++ % FILES_A_FOLDER;
    this.folders.at(-1)![edited] = file(edited);

    let root = '';
    for (let level = FOLDERS.length; level >= 0; level--) {
      const below = root ? [{ ...blankEntry(FOLDERS[level]!, 'folder', stamp), id: root }] : [];
      objects.push(
        ...pageFolder(
          codec,
          [...this.folders[level]!, ...below].sort((a, b) => (a.name < b.name ? -1 : 1)),
        ),
      );
      root = objects.at(-1)!.id;
    }
    const files = this.folders.length * FILES_A_FOLDER;
    const request = snapshotCodec.encodeCommit({
      id: randomBytes(16).toString('hex'),
      source: this.source,
      root,
      parent: this.parent,
      label: null,
      pinned: false,
      complete: true,
      details: {
        kind: 'folder',
        host: this.source,
        path: `/home/${this.source}/project`,
        takenAt: new Date().toISOString(),
        cause: 'save',
        totals: { files, folders: FOLDERS.length, bytes: files * FILE_BYTES },
        problems: [],
        problemCount: 0,
        changes: [{ path: [...FOLDERS, `file-${100 + edited}.ts`].join('/'), kind: 'file', change: 'modified' }],
        changeCount: 1,
      },
    });
    const pack = encodePack(codec.helper, await framesOf(codec, objects));
    const began = performance.now();
    await this.connection.remote.destination().commit(request, pack, {});
    this.parent = request.id;
    return performance.now() - began;
  }
}
