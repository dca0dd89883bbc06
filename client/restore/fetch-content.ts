import { LIMITS } from '../../core/base/limits';
import type { Content } from '../../core/format/entry';
import { wrongSize } from '../../core/format/frame';
import type { Extent } from '../../core/format/manifest';
import { extentsOf, type TreeReader } from '../../core/tree/tree-reader';
import type { ObjectId } from '../../native/helper';
import type { CallOptions } from '../base/call-options';
import type { PlaceOf, ReadableVault } from '../vault/vault';

/** Bytes, or the length of a hole. */
export type Pieces = (Buffer | number)[];

export interface Fetcher {
  connection: Pick<ReadableVault, 'objects'>;
  tree: TreeReader;
  call: CallOptions;
}

/**
 * Whole files that fit in memory together, in one request for their chunk lists and one for their chunks. The pieces lie
 * in `memory` if that is large enough.
 */
export async function fetchContents(
  from: Fetcher,
  contents: readonly Content[],
  memory?: Buffer,
): Promise<(Pieces | Error)[]> {
  const lists: (readonly Extent[] | Error)[] = contents.map((content) => (content.id ? [content] : []));
  await Promise.all(
    contents.flatMap((content, at) =>
      content.listed ? extentsOf(from.tree, content).then((list) => (lists[at] = list)) : [],
    ),
  );
  const chunks = await fetchChunks(
    from,
    lists.flatMap((list) => (list instanceof Error ? [] : list)),
    memory,
  );
  return lists.map((list) => (list instanceof Error ? list : piecesOf(list, chunks)));
}

/** One stretch of a large file. */
export async function fetchExtents(
  from: Fetcher,
  extents: readonly Extent[],
  memory?: Buffer,
): Promise<Pieces | Error> {
  return piecesOf(extents, await fetchChunks(from, extents, memory));
}

/** The chunks lie back to back in the order of the extents, so that neighbours can be written at once. */
async function fetchChunks(
  { connection, call }: Fetcher,
  extents: readonly Extent[],
  memory?: Buffer,
): Promise<Map<ObjectId, Buffer | Error>> {
  const places = new Map<ObjectId, { offset: number; size: number }>();
  let end = 0;
  for (const { id, size } of extents) {
    if (!id || places.has(id)) continue;
    places.set(id, { offset: end, size });
    end += size;
  }
  const into = memory && memory.length >= end ? memory : Buffer.allocUnsafeSlow(end);
  const chunks = new Map<ObjectId, Buffer | Error>();
  const take = (id: ObjectId, bytes: Buffer | Error) => {
    if (bytes instanceof Error) return void chunks.set(id, bytes);
    const { offset, size } = places.get(id)!;
    if (bytes.length !== size) return void chunks.set(id, wrongSize(id));
    const inPlace = bytes.buffer === into.buffer && bytes.byteOffset === into.byteOffset + offset;
    if (!inPlace) into.set(bytes, offset);
    chunks.set(id, inPlace ? bytes : into.subarray(offset, offset + size));
  };
  const placeOf: PlaceOf = ({ spans, plainSize }) => {
    const start = spans[0] && places.get(spans[0].id)?.offset;
    if (start === undefined) return undefined;
    let length = 0;
    for (const { id, offset, size } of spans) {
      const place = places.get(id);
      if (offset !== length || place?.offset !== start + offset || place.size !== size) return undefined;
      length += size;
    }
    return length === plainSize ? into.subarray(start, start + length) : undefined;
  };
  const ids = [...places.keys()];
  for (let at = 0; at < ids.length; at += LIMITS.readIds) {
    await connection.objects.each('chunk', ids.slice(at, at + LIMITS.readIds), take, { ...call, placeOf });
  }
  return chunks;
}

function piecesOf(extents: readonly Extent[], chunks: ReadonlyMap<ObjectId, Buffer | Error>): Pieces | Error {
  const pieces: Pieces = [];
  for (const { id, size } of extents) {
    const chunk = id && chunks.get(id)!;
    if (chunk instanceof Error) return chunk;
    if (chunk && chunk.length !== size) return wrongSize(id);
    pieces.push(chunk || size);
  }
  return pieces;
}

const BLOCK = 4096;
const ZERO_BLOCK = Buffer.alloc(BLOCK);

/** A snapshot keeps short runs of zeros as data. This makes holes of those that fill blocks of the file from `offset` on. */
export function withSmallHoles(pieces: Readonly<Pieces>, offset = 0): Pieces {
  const result: Pieces = [];
  const addHole = (length: number) => {
    const last = result.at(-1);
    if (typeof last === 'number') result[result.length - 1] = last + length;
    else result.push(length);
  };
  for (const piece of pieces) {
    if (typeof piece === 'number') {
      addHole(piece);
      offset += piece;
      continue;
    }
    let dataFrom = 0;
    for (let start = 0, end; start < piece.length; start = end) {
      end = Math.min(piece.length, start + BLOCK - ((offset + start) % BLOCK));
      if (piece[start] !== 0 || piece[end - 1] !== 0 || piece.compare(ZERO_BLOCK, 0, end - start, start, end) !== 0)
        continue;
      if (start > dataFrom) result.push(piece.subarray(dataFrom, start));
      addHole(end - start);
      dataFrom = end;
    }
    if (dataFrom < piece.length) result.push(dataFrom > 0 ? piece.subarray(dataFrom) : piece);
    offset += piece.length;
  }
  return result;
}
