import type { ChunkKeys, Helper, ObjectId } from '../../native/helper';

export type ObjectKind = 'chunk' | 'manifest';

/** An object with its bytes. A manifest lists the ids that it refers to, in order; a chunk has no `refs`. */
export interface NewObject {
  id: ObjectId;
  bytes: Buffer;
  refs?: readonly ObjectId[];
}

/** What decides ids and chunk boundaries in a vault. */
export interface VaultKeys {
  readonly chunk: ChunkKeys;
  /** Manifests are always hashed with a key of their own, so that no chunk can share an id with one. */
  readonly manifest: Buffer;
}

export const PLAIN_KEYS: VaultKeys = { chunk: {}, manifest: Buffer.from('holdfast manifest id, format v1.', 'latin1') };

/** Authenticated encryption of frames in a sealed vault. */
export interface FrameCipher {
  /** The result lies in `room` if it fits. `frame` may be the start of `room`, and is then overwritten. */
  seal(frame: Buffer, room?: Buffer): Buffer | Promise<Buffer>;
  /** Throws `damaged` if the bytes were altered. May overwrite `stored`. */
  open(stored: Buffer, allocate: (size: number) => Buffer): Buffer | Promise<Buffer>;
}

/** All that it takes to make and to open one vault's objects. */
export interface ObjectCodec {
  readonly helper: Helper;
  readonly keys: VaultKeys;
  readonly cipher?: FrameCipher;
}

export function plainCodec(helper: Helper): ObjectCodec {
  return { helper, keys: PLAIN_KEYS };
}

export function idKey(keys: VaultKeys, kind: ObjectKind): Buffer | undefined {
  return kind === 'manifest' ? keys.manifest : keys.chunk.idKey;
}

/** Where a tree's objects come from: the service's own storage, or the service as a client sees it. */
export interface ObjectSource {
  /**
   * The objects in the order asked, each checked against its id. One that is missing or damaged is a `damaged` error
   * in its place; the promise rejects only when the source itself fails.
   */
  read(kind: ObjectKind, ids: readonly ObjectId[]): Promise<(Buffer | Error)[]>;
}
