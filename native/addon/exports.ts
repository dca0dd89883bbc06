import { openAddonFile } from './open-addon';

export interface AddonReader {
  readonly size: number;
  readonly sectorSize: number;
  readonly direct: boolean;
  read(into: Buffer, position: number): Promise<number>;
  nextData(position: number): Promise<[number, number]>;
  close(): Promise<void>;
}

/** What the crate exports. Each function's comment there gives the fields of its request and reply. */
export interface Addon {
  hash(data: Buffer, key?: Buffer): string;
  cut(data: Buffer, last: boolean, afterZeros: boolean, key?: Buffer, gear?: Buffer): Promise<Buffer>;
  listFolders(request: Buffer): Promise<Buffer>;
  statPaths(request: Buffer): Promise<Buffer>;
  readFiles(request: Buffer, arena: Buffer, key?: Buffer, gear?: Buffer): Promise<Buffer>;
  openReader(path: Buffer, direct: boolean): Promise<AddonReader>;
  alignedOffset(buffer: Buffer): number;
  preferHugePages(buffer: Buffer): void;
  keepFreedMemory(): void;
  returnFreedMemory(): void;
  compress(plain: Buffer): Promise<Buffer | null>;
  compressWith(plain: Buffer, level: number, dictionary: Buffer): Promise<Buffer>;
  openFrame(stored: Buffer, request: Buffer, key?: Buffer, into?: Buffer, dictionary?: Buffer): Promise<Buffer>;
  checksums(buffers: readonly Buffer[]): Promise<Buffer>;
  encodeParity(parts: readonly Buffer[], shardSize: number): Promise<Buffer>;
  rebuildShards(shards: readonly Buffer[], request: Buffer): Promise<Buffer>;
  encrypt(stored: Buffer, key: Buffer): Promise<void>;
  decrypt(stored: Buffer, key: Buffer): Promise<void>;
  makeFolders(request: Buffer): Promise<Buffer>;
  writeFiles(request: Buffer, buffers: Buffer[]): Promise<Buffer>;
  setStamps(request: Buffer): Promise<Buffer>;
}

/** Throws, with a lower-case clause as its message, where the addon is absent or made for another system. */
export function openAddon(folder: string): Addon {
  return openAddonFile(folder, 'holdfast-helper.node', 'the Rust helper') as Addon;
}
