import type { Content } from '../../core/entry';
import { hasCode } from '../../core/errors';
import { damagedObject } from '../../core/frame';
import { LIMITS } from '../../core/limits';
import type { Extent } from '../../core/manifest';
import type { TreeReader } from '../../core/tree-reader';
import type { ObjectId } from '../../native/helper';
import type { Connection } from '../connection';
import type { CallOptions } from '../transport/transport';

/** Bytes, or the length of a hole. */
export type Pieces = (Buffer | number)[];

export interface Fetcher {
  connection: Pick<Connection, 'objects'>;
  tree: TreeReader;
  call: CallOptions;
}

/** Whole files that fit in memory together, in one request for their chunk lists and one for their chunks. */
export async function fetchContents(from: Fetcher, contents: readonly Content[]): Promise<(Pieces | Error)[]> {
  const lists: (readonly Extent[] | Error)[] = contents.map((content) => (content.id ? [content] : []));
  await Promise.all(
    contents.flatMap((content, at) =>
      content.listed ? extentsOf(from.tree, content).then((list) => (lists[at] = list)) : [],
    ),
  );
  const chunks = await fetchChunks(
    from,
    lists.flatMap((list) => (list instanceof Error ? [] : list)),
  );
  return lists.map((list) => (list instanceof Error ? list : piecesOf(list, chunks)));
}

/** One stretch of a large file. */
export async function fetchExtents(from: Fetcher, extents: readonly Extent[]): Promise<Pieces | Error> {
  return piecesOf(extents, await fetchChunks(from, extents));
}

async function extentsOf(tree: TreeReader, content: Content): Promise<Extent[] | Error> {
  const extents: Extent[] = [];
  try {
    for await (const page of tree.extents(content)) extents.push(...page);
    return extents;
  } catch (error) {
    if (hasCode(error, 'damaged', 'malformed')) return error;
    throw error;
  }
}

async function fetchChunks(
  { connection, call }: Fetcher,
  extents: readonly Extent[],
): Promise<Map<ObjectId, Buffer | Error>> {
  const ids = [...new Set(extents.flatMap(({ id }) => id ?? []))];
  const chunks = new Map<ObjectId, Buffer | Error>();
  // A chunk is a view that keeps its whole frame in memory. Where little of a frame is wanted, that little is copied.
  let frame: [ObjectId, Buffer][] = [];
  const endFrame = () => {
    const used = frame.reduce((sum, [, bytes]) => sum + bytes.length, 0);
    for (const [id, bytes] of frame) chunks.set(id, 2 * used < bytes.buffer.byteLength ? Buffer.from(bytes) : bytes);
    frame = [];
  };
  const take = (id: ObjectId, bytes: Buffer | Error) => {
    if (bytes instanceof Error) return void chunks.set(id, bytes);
    if (frame[0]?.[1].buffer !== bytes.buffer) endFrame();
    frame.push([id, bytes]);
  };
  for (let at = 0; at < ids.length; at += LIMITS.readIds) {
    await connection.objects.each('chunk', ids.slice(at, at + LIMITS.readIds), take, call);
  }
  endFrame();
  return chunks;
}

function piecesOf(extents: readonly Extent[], chunks: ReadonlyMap<ObjectId, Buffer | Error>): Pieces | Error {
  const pieces: Pieces = [];
  for (const { id, size } of extents) {
    const chunk = id && chunks.get(id)!;
    if (chunk instanceof Error) return chunk;
    if (chunk && chunk.length !== size) return damagedObject(id, 'it is not of the size that its file states');
    pieces.push(chunk || size);
  }
  return pieces;
}
