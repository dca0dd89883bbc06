import { randomBytes } from 'node:crypto';
import type { Connection } from '../../client/vault/vault';
import { KiB } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import { encodeDelta, type Base } from '../../core/format/delta';
import { blankEntry, type Entry } from '../../core/format/entry';
import type { Frame } from '../../core/format/frame';
import { framesOf } from '../../core/format/frame-grouper';
import type { NewObject } from '../../core/format/objects';
import { encodePack } from '../../core/format/pack';
import { pageFolder } from '../../core/format/paging';
import { encodeIds } from '../../core/protocol/wire';

const FOLDERS = ['src', 'app', 'views'];
const FILES_A_FOLDER = 20;
const FILE_BYTES = 4 * KiB;
const LINE_BYTES = 64;

/** Hex compresses about as well as source code does. */
const newText = (bytes: number) => Buffer.from(randomBytes(bytes / 2).toString('hex'));

/**
 * Sends what an editor sends for a save, on a connection and with a key of its own, but keeps its project in memory.
 * Hundreds of real watchers would leave the service none of the machine.
 */
export class LightClient {
  /** The entries of the root, and of each of `FOLDERS` below it. The last has the files that are edited. */
  private readonly folders: Entry[][] = [];
  /** The content of those files. */
  private readonly texts: NewObject[] = [];
  /** The pages of the last snapshot. */
  private pages: NewObject[] = [];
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
    const file = (n: number, bytes: Buffer): Entry => {
      const text = { id: codec.helper.hash(bytes), bytes };
      objects.push(text);
      this.texts[n] = text;
      return { ...blankEntry(`file-${100 + n}.ts`, 'file', stamp), id: text.id, size: bytes.length };
    };
    while (this.folders.length <= FOLDERS.length) {
      this.folders.push(Array.from({ length: FILES_A_FOLDER }, (_, n) => file(n, newText(FILE_BYTES))));
    }
    const edited = this.saves++ % FILES_A_FOLDER;
    const replaced = [this.texts[edited]!, ...this.pages];
    this.folders.at(-1)![edited] = file(edited, Buffer.concat([replaced[0]!.bytes, newText(LINE_BYTES)]));

    let root = '';
    for (let level = FOLDERS.length; level >= 0; level--) {
      const below = root ? [{ ...blankEntry(FOLDERS[level]!, 'folder', stamp), id: root }] : [];
      const entries = [...this.folders[level]!, ...below].sort((a, b) => (a.name < b.name ? -1 : 1));
      objects.push(...pageFolder(codec, entries));
      root = objects.at(-1)!.id;
    }
    this.pages = objects.filter(({ refs }) => refs);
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
    const pack = this.parent
      ? await this.deltaOf(objects, replaced)
      : encodePack(codec.helper, await framesOf(codec, objects));
    const began = performance.now();
    await this.connection.remote.destination().commit(request, pack, {});
    this.parent = request.id;
    return performance.now() - began;
  }

  private deltaOf(objects: readonly NewObject[], replaced: readonly NewObject[]): Promise<Buffer[]> {
    const { helper } = this.connection.codec;
    const frames = (['chunk', 'manifest'] as const).map((kind): Frame => {
      const own = objects.filter(({ refs }) => (refs ? 'manifest' : 'chunk') === kind);
      const rows = own.map(({ id, bytes, refs }) => ({ id, size: bytes.length, refs }));
      return { kind, compressed: false, objects: rows, stored: Buffer.concat(own.map(({ bytes }) => bytes)) };
    });
    const bases = replaced.map(({ id, bytes, refs }): Base => ({
      id,
      body: bytes,
      refs: refs ? encodeIds([...new Set(refs)]) : null,
    }));
    return encodeDelta(helper, Buffer.concat(encodePack(helper, frames)), bases);
  }
}
