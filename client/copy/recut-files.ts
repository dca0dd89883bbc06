import { hasCode } from '../../core/base/errors';
import { Chunker, type Piece } from '../../core/format/chunker';
import type { Content } from '../../core/format/entry';
import { damagedObject } from '../../core/format/frame';
import { ContentBuilder } from '../../core/format/paging';
import { extentsOf, type PlacedExtent, type TreeReader } from '../../core/tree/tree-reader';
import { CHUNK_MIN, CUT_LOOKAHEAD, ZERO_RUN_MIN, type ObjectId } from '../../native/helper';
import type { ObjectSink } from '../backup/run';
import { readChunks, WINDOW_BYTES, type Ends } from './tree-sender';

type Chunks = Map<ObjectId, Buffer | Error>;
type Parts = Iterable<(Buffer | number)[]> | AsyncIterable<(Buffer | number)[]>;

const BLOCK_BYTES = WINDOW_BYTES / 4;
const ROOM = Buffer.alloc(CUT_LOOKAHEAD);

/** Damage costs the snapshots that reach it. Any other failure ends the copy. */
export function asDamage(error: unknown): Error {
  if (hasCode(error, 'damaged', 'malformed')) return error;
  throw error;
}

/** Reads files and cuts them as a backup to the destination would. */
export class FileRecutter {
  constructor(
    private readonly ends: Ends,
    private readonly tree: TreeReader,
    private readonly sink: ObjectSink,
  ) {}

  /** Fetches all but the large files together. Returns what then cuts each and offers its objects. */
  async fetch(files: readonly Content[]): Promise<(file: Content) => Promise<Content | Error> | Content> {
    const small = files.filter(({ size }) => size <= BLOCK_BYTES);
    const extents = new Map<Content, PlacedExtent[] | Error>();
    for (const file of small) extents.set(file, [{ offset: 0, size: file.size, id: file.id }]);
    const listed = small.filter((file) => file.listed);
    await Promise.all(listed.map(async (file) => extents.set(file, await extentsOf(this.tree, file))));
    const chunks = await this.chunksOf([...extents.values()].flatMap((list) => (list instanceof Error ? [] : list)));
    return (file) => {
      const [list, whole] = [extents.get(file), chunks.get(file.id!)];
      if (list instanceof Error) return Promise.resolve(list);
      if (file.size <= CHUNK_MIN && Buffer.isBuffer(whole) && whole.length === file.size) return this.oneChunk(whole);
      return this.cut(list ? partsOnce(list, chunks) : this.stream(file)).catch(asDamage);
    };
  }

  private oneChunk(bytes: Buffer): Content {
    const { helper, keys } = this.ends.to.codec;
    const id = helper.hash(bytes, keys.chunk.idKey);
    this.sink.offer([{ id, bytes }]);
    return { size: bytes.length, id, listed: false };
  }

  private async cut(batches: Parts): Promise<Content> {
    const { codec } = this.ends.to;
    const chunker = new Chunker(codec);
    const builder = new ContentBuilder(codec, (page) => this.sink.offer([page]));
    const take = (pieces: Piece[]) => {
      for (const piece of pieces) {
        // A copy, since an object that waits would keep its whole block in memory.
        if (piece.id) this.sink.offer([{ id: piece.id, bytes: Buffer.from(piece.bytes) }]);
        builder.add(piece.size, piece.id);
      }
    };
    for await (const parts of batches) {
      for (const run of joinRuns(parts)) {
        if (typeof run === 'number') take(await chunker.pushHole(run));
        else take(await chunker.push(run, run.length - CUT_LOOKAHEAD, false));
      }
      await this.sink.room();
    }
    take(await chunker.finish());
    return builder.finish();
  }

  private async *stream(file: Content): AsyncGenerator<(Buffer | number)[]> {
    let [batch, bytes]: [PlacedExtent[], number] = [[], 0];
    for await (const page of this.tree.extents(file)) {
      batch.push(...page);
      for (const { id, size } of page) bytes += id ? size : 0;
      if (bytes < 2 * BLOCK_BYTES) continue;
      yield partsOf(batch, await this.chunksOf(batch));
      [batch, bytes] = [[], 0];
    }
    yield partsOf(batch, await this.chunksOf(batch));
  }

  private chunksOf(extents: readonly PlacedExtent[]): Promise<Chunks> {
    return readChunks(
      this.ends,
      extents.flatMap(({ id }) => id ?? []),
    );
  }
}

function* partsOnce(extents: readonly PlacedExtent[], chunks: Chunks): Generator<(Buffer | number)[]> {
  yield partsOf(extents, chunks);
}

/** Bytes, or the length of a hole. */
function partsOf(extents: readonly PlacedExtent[], chunks: Chunks): (Buffer | number)[] {
  return extents.map(({ id, size }) => {
    if (!id) return size >= ZERO_RUN_MIN ? size : Buffer.alloc(size);
    const chunk = chunks.get(id)!;
    if (chunk instanceof Error) throw chunk;
    if (chunk.length !== size) throw damagedObject(id, 'it is not of the size that its file states');
    return chunk;
  });
}

/** Holes, and the bytes between them as blocks with the room in front that the chunker needs. */
function* joinRuns(parts: readonly (Buffer | number)[]): Generator<Buffer | number> {
  let run: Buffer[] = [];
  for (const part of [...parts, null]) {
    if (Buffer.isBuffer(part)) run.push(part);
    else {
      if (run.length > 0) yield Buffer.concat([ROOM, ...run]);
      if (part) yield part;
      run = [];
    }
  }
}
