/** The contract that the Rust helper and its portable twin both fulfil. */

/** A name or path with one character a byte (latin1), so that names that are not UTF-8 survive and sort as bytes. */
export type BytePath = string;

/** A BLAKE3 hash as 64 lower-case hex digits. */
export type ObjectId = string;

export const CHUNK_MIN = 16 * 1024;
export const CHUNK_AVERAGE = 64 * 1024;
export const CHUNK_MAX = 256 * 1024;
/** A maximal run of zero bytes of at least this length is a hole, not part of any chunk. */
export const ZERO_RUN_MIN = 32 * 1024;
/** Unless told that the data ends, `cut` may leave up to this many bytes for its next call. */
export const CUT_LOOKAHEAD = CHUNK_MAX + ZERO_RUN_MIN;
/** Where memory must start for direct I/O. */
export const MEMORY_ALIGNMENT = 4096;

/** How many shards of a pack can be lost. */
export const PARITY_SHARDS = 2;
/** What a disk loses at a time. A shard is a whole number of these. */
export const SECTOR = 4096;

/** Both are absent in a plain vault, where a chunk's id is what `b3sum` prints. */
export interface ChunkKeys {
  /** 32 bytes: the key of keyed BLAKE3. */
  readonly idKey?: Buffer;
  /** 256 little-endian 64-bit words that replace FastCDC's gear table. */
  readonly gear?: Buffer;
}

/** A chunk, or a run of zeros where `id` is null. `offset` counts from the start of the buffer that was passed. */
export interface Cut {
  offset: number;
  size: number;
  id: ObjectId | null;
}

/** A failed system call. `code` is Node's name for it, such as `EACCES`. */
export interface IoFailure {
  code: string;
  message: string;
}

export interface Stamp {
  mode: number;
  mtimeSec: number;
  mtimeNsec: number;
}

/** What `lstat` says of one name. `mode` holds the twelve permission bits alone. */
export interface Inode extends Stamp {
  name: BytePath;
  /** `unknown` where the name was listed but `lstat` or `readlink` failed; `failure` then says why. */
  kind: 'file' | 'folder' | 'symlink' | 'fifo' | 'socket' | 'device' | 'unknown';
  size: number;
  ctimeSec: number;
  ctimeNsec: number;
  links: number;
  /** Device and inode number as an opaque string: equal for two names of one file. */
  identity: string;
  /** Empty unless a symlink. */
  target: BytePath;
  /** `UID:GID`, of a file that is setuid or setgid. */
  owner?: string;
  /** A file whose content is only in the cloud, so that reading it would download it. The twin cannot tell. */
  placeholder?: true;
  failure?: IoFailure;
}

export interface FileToRead {
  path: BytePath;
  /** As listed. The file gets exactly this much of the arena. */
  size: number;
}

/** `changed`: it no longer has the listed size, is no longer a regular file, or was written to during the read. */
export type FileRead =
  | { outcome: 'read'; cuts: Cut[]; ctimeSec: number; ctimeNsec: number }
  | { outcome: 'changed' }
  | { outcome: 'failed'; failure: IoFailure };

/** A large file or a device, open for reading. */
export interface RawReader {
  /** The true size, of a block device too. */
  readonly size: number;
  /** With direct I/O, offsets and lengths must be multiples of this, and buffers must come from `allocateAligned`. */
  readonly sectorSize: number;
  /** False where direct I/O was not asked for, or was refused. */
  readonly direct: boolean;
  /** Fills `into`, short only at the end of the data. Calls may overlap. Rejects with an Error that has a `code`. */
  read(into: Buffer, position: number): Promise<number>;
  /** The next stretch at or after `position` that is not a hole; `start` and `end` are `size` where there is none. */
  nextData(position: number): Promise<{ start: number; end: number }>;
  close(): Promise<void>;
}

export interface FrameToOpen {
  stored: Buffer;
  compressed: boolean;
  plainSize: number;
  /** The objects to hash, as stretches of the plain frame. */
  spans: readonly { offset: number; size: number }[];
  key?: Buffer;
  /** Receives the plain bytes of a compressed frame. Without it they are hashed and dropped. */
  into?: Buffer;
  /** What it was compressed with, if anything. */
  dictionary?: Buffer;
}

export interface Parity {
  /** The parity shards, back to back. */
  shards: Buffer;
  /** The CRC-32 of each shard of the data, and then of each of those. */
  checksums: number[];
}

export interface FileToWrite extends Stamp {
  path: BytePath;
  /** Bytes, or the length of a hole. */
  pieces: readonly (Buffer | number)[];
  /** False: fail with `EEXIST` if the name is taken. True: flush, then replace it (a symlink is never followed). */
  replace: boolean;
}

/** Every call that returns a promise runs off the JS thread in the Rust helper. Results keep the order of the input. */
export interface Helper {
  /** See `limitAllocator` in load.ts. */
  limitAllocator?(): void;
  returnFreedMemory?(): void;
  readonly kind: 'native' | 'portable';

  /** BLAKE3, keyed if a 32-byte key is given. For small inputs. */
  hash(data: Buffer, key?: Buffer): ObjectId;

  /**
   * Splits at runs of zeros, cuts what lies between them with FastCDC (2020, normalisation level 1) and hashes the
   * chunks. The cuts are contiguous from offset 0 and, with `last`, cover all of `data`; otherwise the caller passes
   * the rest again, in front of more data. `afterZeros` says that the previous cut was a run of zeros, which leading
   * zeros of any length then continue. Once adjacent runs are joined, the result depends on the content alone.
   */
  cut(data: Buffer, position: { last: boolean; afterZeros: boolean }, keys: ChunkKeys): Promise<Cut[]>;

  /** One listing a folder, sorted by name, for `decodeListing`. An unchanged folder gives the same bytes. */
  listFolders(paths: readonly BytePath[]): Promise<(Buffer | IoFailure)[]>;

  /** `lstat`, with the last segment of each path as the name. */
  statPaths(paths: readonly BytePath[]): Promise<Inode[]>;

  /**
   * Reads whole files into consecutive stretches of `arena` and cuts each; the cuts' offsets count from the start of
   * the arena. Never follows a symlink or waits on a FIFO.
   */
  readFiles(files: readonly FileToRead[], arena: Buffer, keys: ChunkKeys): Promise<FileRead[]>;

  /** Opens a regular file or a disk; anything else is refused without waiting. Rejects with an Error that has a `code`. */
  openReader(path: BytePath, options: { direct: boolean }): Promise<RawReader>;

  /** Uninitialised memory, owned by JS, that starts on a `MEMORY_ALIGNMENT` boundary where the helper can tell. */
  allocateAligned(size: number): Buffer;

  /** The twin cannot tell. */
  readonly isAligned?: (buffer: Buffer) => boolean;

  /** One zstd frame, or null where that would not be smaller. Finds that out cheaply for random data. */
  compress(plain: Buffer): Promise<Buffer | null>;

  /** One zstd frame at a chosen level, even if it is no smaller. A `dictionary` must not start with zstd's magic number for one. */
  compressWith(plain: Buffer, options: { level: number; dictionary?: Buffer }): Promise<Buffer>;

  /** The CRC-32 of each buffer. */
  checksums(buffers: readonly Buffer[]): Promise<number[]>;

  /** Reed-Solomon parity over the parts, taken back to back and cut into shards. Zeros fill the last shard. */
  encodeParity(parts: readonly Buffer[], shardSize: number): Promise<Parity>;

  /** Given all shards, the parity ones last, and the ascending places of the `lost` ones: those of them that hold data. */
  rebuildShards(shards: readonly Buffer[], lost: readonly number[]): Promise<Buffer[]>;

  /** The ids of the spans. Rejects unless the frame expands to exactly `plainSize`, and never expands past it. */
  openFrame(frame: FrameToOpen): Promise<ObjectId[]>;

  /** AES-256-GCM in place, on a buffer that ends in a nonce and a tag. The twin leaves this to `node:crypto`. */
  readonly gcm?: Record<'encrypt' | 'decrypt', (stored: Buffer, key: Buffer) => Promise<void>>;

  /** Creates folders, whose parents exist, with mode 0700. `EEXIST` if anything has the name. */
  makeFolders(paths: readonly BytePath[]): Promise<(IoFailure | null)[]>;

  /** Each file appears under its name whole or not at all, with its holes, mode and mtime. */
  writeFiles(files: readonly FileToWrite[]): Promise<(IoFailure | null)[]>;

  /** Sets mode (not of a symlink) and mtime, never following a symlink. */
  setStamps(items: readonly (Stamp & { path: BytePath; symlink: boolean })[]): Promise<(IoFailure | null)[]>;
}
