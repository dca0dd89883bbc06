import type { Lease } from '../../core/base/buffer-pool';
import { Chunker, type Piece } from '../../core/format/chunker';
import type { Content } from '../../core/format/entry';
import type { NewObject } from '../../core/format/objects';
import { ContentBuilder } from '../../core/format/paging';
import { CUT_LOOKAHEAD, ZERO_RUN_MIN, type ObjectId, type RawReader } from '../../native/helper';
import { BLOCK_BYTES, type OfferedObject, type Run } from './run';

export interface StreamContent {
  content: Content;
  /** The pages of its chunk list, by which the next read tells what has not changed. */
  pages: ObjectId[];
}

type Stretch = { hole: number } | { lease: Lease; length: Promise<number> };

const READS_AHEAD = 3;
/** How many blocks may wait for the end of their page. Fewer than the arenas that the reads ahead leave free. */
const BLOCKS_HELD = 5;

/**
 * Reads a large file or a device in blocks, with the next reads under way while one is hashed. Holes are not read.
 * The chunks under a page that is among `knownPages` are neither probed nor sent, so that a small change to a large
 * disk costs little on the wire.
 */
export async function readStream(
  run: Run,
  reader: RawReader,
  knownPages: ReadonlySet<ObjectId>,
): Promise<StreamContent> {
  const chunker = new Chunker(run.codec);
  const gate = new PageGate(run, knownPages);
  const builder = new ContentBuilder(run.codec, (page, level) => gate.closePage(page, level));
  const take = (pieces: Piece[], lease?: Lease) => {
    for (const piece of pieces) {
      if (piece.id) gate.hold({ id: piece.id, bytes: piece.bytes, lease: lease?.retain() });
      else run.bytes.skipped += piece.size;
      builder.add(piece.size, piece.id);
    }
    gate.flush();
  };
  // Cuts cannot overlap, so each starts the moment that the last one ends, and its pieces are taken meanwhile.
  const cuts: { pieces: Promise<Piece[]>; lease?: Lease }[] = [];
  const cutNext = (cut: () => Promise<Piece[]>, lease?: Lease) => {
    cuts.push({ pieces: run.spawn(cuts.at(-1)?.pieces.then(cut) ?? cut()), lease: lease?.retain() });
  };
  const takeCuts = async (leave: number) => {
    while (cuts.length > leave) {
      const { pieces, lease } = cuts.shift()!;
      take(await pieces, lease);
      lease?.release();
    }
  };
  try {
    for await (const stretch of readAhead(run, reader)) {
      if ('hole' in stretch) cutNext(() => chunker.pushHole(stretch.hole));
      else {
        const length = await stretch.length;
        run.bytes.read += length;
        cutNext(() => chunker.push(stretch.lease.buffer, length, false), stretch.lease);
      }
      await takeCuts(1);
    }
    cutNext(() => chunker.finish());
    await takeCuts(0);
    return { content: builder.finish(), pages: gate.pages };
  } finally {
    await takeCuts(0);
    gate.flush({ all: true });
  }
}

/** A block's lease is released when the next stretch is asked for. */
async function* readAhead(run: Run, reader: RawReader): AsyncGenerator<Stretch> {
  const queue: Stretch[] = [];
  const retire = async () => {
    const stretch = queue.shift()!;
    if ('hole' in stretch) return;
    await stretch.length.catch(() => {});
    stretch.lease.release();
  };
  try {
    for await (const { offset, length, hole } of layout(reader)) {
      if (hole) queue.push({ hole: length });
      else {
        const lease = await run.arena();
        const whole = Math.ceil(length / reader.sectorSize) * reader.sectorSize;
        const into = lease.buffer.subarray(CUT_LOOKAHEAD, CUT_LOOKAHEAD + whole);
        const read = reader.read(into, offset).then((got) => Math.min(got, length));
        read.catch(() => {});
        queue.push({ lease, length: read });
      }
      for (; queue.length >= READS_AHEAD; await retire()) yield queue[0]!;
    }
    for (; queue.length > 0; await retire()) yield queue[0]!;
  } finally {
    while (queue.length > 0) await retire();
  }
}

async function* layout(reader: RawReader): AsyncGenerator<{ offset: number; length: number; hole: boolean }> {
  const { size, sectorSize } = reader;
  for (let offset = 0; offset < size;) {
    const data = await reader.nextData(offset);
    const start = data.start >= size ? size : data.start - (data.start % sectorSize);
    const end = Math.min(size, Math.ceil(Math.max(data.end, start + 1) / sectorSize) * sectorSize);
    if (start - offset >= ZERO_RUN_MIN) {
      yield { offset, length: start - offset, hole: true };
      offset = start;
    }
    while (offset < end) {
      const length = Math.min(BLOCK_BYTES, end - offset);
      yield { offset, length, hole: false };
      offset += length;
    }
  }
}

/** Holds chunks back until their page closes, and drops them if the page is known. */
class PageGate {
  readonly pages: ObjectId[] = [];
  private held: OfferedObject[] = [];
  private passing: OfferedObject[] = [];
  /** Chunks of the open page that could not be held any longer. */
  private passedEarly = 0;

  constructor(
    private readonly run: Run,
    private readonly known: ReadonlySet<ObjectId>,
  ) {}

  hold(chunk: OfferedObject): void {
    this.held.push(chunk);
  }

  closePage(page: NewObject, level: number): void {
    this.pages.push(page.id);
    const chunks = level === 0 ? this.held.splice(0, page.refs!.length - this.passedEarly) : [];
    if (level === 0) this.passedEarly = 0;
    if (!this.known.has(page.id)) return void this.passing.push(...chunks, page);
    for (const { bytes, lease } of chunks) {
      this.run.bytes.skipped += bytes.length;
      lease?.release();
    }
  }

  flush({ all = false } = {}): void {
    if (all || this.known.size === 0 || new Set(this.held.map(({ lease }) => lease)).size > BLOCKS_HELD) {
      this.passedEarly += this.held.length;
      this.passing.push(...this.held.splice(0));
    }
    this.run.sink.offer(this.passing.splice(0));
  }
}
