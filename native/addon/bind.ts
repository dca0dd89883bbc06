import { basename } from 'node:path';
import { MEMORY_ALIGNMENT, type BytePath, type FileRead, type Helper, type IoFailure } from '../helper';
import { checkArena, checkFrame, checkHoles, checkKey, checkKeys, checkShards } from '../limits';
import { decodeListing } from '../listing';
import { openAddon } from './exports';
import { openReader } from './reader';
import { Reply, Request, requestOf } from './wire';
import { writeRequest } from './write-request';

/** Smaller buffers may hold no whole huge page, and are mostly short-lived. */
const HUGE_FROM = 4 * 1024 * 1024;
const READ = 0;
const CHANGED = 1;

function pathsRequest(paths: readonly BytePath[]): Buffer {
  return requestOf(paths, (request, path) => request.path(path));
}

async function failuresOf(items: readonly unknown[], call: Promise<Buffer>): Promise<(IoFailure | null)[]> {
  const reply = new Reply(await call);
  return items.map(() => reply.failureIfAny());
}

function fileRead(reply: Reply, start: number): FileRead {
  switch (reply.number()) {
    case READ:
      return { outcome: 'read', ctimeSec: reply.number(), ctimeNsec: reply.number(), cuts: reply.cuts(start) };
    case CHANGED:
      return { outcome: 'changed' };
    default:
      return { outcome: 'failed', failure: reply.failure() };
  }
}

/** The Rust helper, from the addon in `folder`. */
export function loadAddon(folder: string): Helper {
  const addon = openAddon(folder);
  return {
    kind: 'native',
    limitAllocator: () => addon.keepFreedMemory(),
    returnFreedMemory: () => addon.returnFreedMemory(),
    hash(data, key) {
      checkKey(key);
      return addon.hash(data, key);
    },
    async cut(data, { last, afterZeros }, keys) {
      checkKeys(keys);
      return new Reply(await addon.cut(data, last, afterZeros, keys.idKey, keys.gear)).cuts(0);
    },
    async listFolders(paths) {
      const reply = new Reply(await addon.listFolders(pathsRequest(paths)));
      return paths.map(() => (reply.number() ? reply.bytes() : reply.failure()));
    },
    async statPaths(paths) {
      const packed = requestOf(paths, (request, path) => request.path(path).path(basename(path)));
      return decodeListing(await addon.statPaths(packed));
    },
    async readFiles(files, arena, keys) {
      checkKeys(keys);
      checkArena(files, arena);
      const packed = requestOf(files, (request, { path, size }) => request.path(path).number(size));
      const reply = new Reply(await addon.readFiles(packed, arena, keys.idKey, keys.gear));
      let end = 0;
      return files.map(({ size }) => {
        end += size;
        return fileRead(reply, end - size);
      });
    },
    openReader: (path, { direct }) => openReader(addon, path, direct),
    allocateAligned(size) {
      const padded = Buffer.allocUnsafeSlow(size + MEMORY_ALIGNMENT);
      const start = addon.alignedOffset(padded);
      const aligned = padded.subarray(start, start + size);
      if (size >= HUGE_FROM) addon.preferHugePages(aligned);
      return aligned;
    },
    isAligned: (buffer) => addon.alignedOffset(buffer) === 0,
    compress: (plain) => addon.compress(plain),
    compressWith: (plain, { level, dictionary = Buffer.alloc(0) }) => addon.compressWith(plain, level, dictionary),
    async checksums(buffers) {
      const reply = new Reply(await addon.checksums(buffers));
      return reply.items(() => reply.number());
    },
    async encodeParity(parts, shardSize) {
      checkShards(shardSize);
      const reply = new Reply(await addon.encodeParity(parts, shardSize));
      return { shards: reply.bytes(), checksums: reply.items(() => reply.number()) };
    },
    async rebuildShards(shards, lost) {
      checkShards(shards[0]!.length, lost);
      const places = requestOf(lost, (request, place) => request.number(place));
      const reply = new Reply(await addon.rebuildShards(shards, places));
      return reply.items(() => reply.bytes());
    },
    async openFrame(frame) {
      checkFrame(frame);
      const request = new Request().number(frame.compressed).number(frame.plainSize);
      for (const { offset, size } of frame.spans) request.number(offset).number(size);
      const { stored, key, into, dictionary } = frame;
      const reply = new Reply(await addon.openFrame(stored, request.finish(), key, into, dictionary));
      return frame.spans.map(() => reply.id());
    },
    gcm: { encrypt: (stored, key) => addon.encrypt(stored, key), decrypt: (stored, key) => addon.decrypt(stored, key) },
    makeFolders: (paths) => failuresOf(paths, addon.makeFolders(pathsRequest(paths))),
    async writeFiles(files) {
      checkHoles(files);
      return failuresOf(files, addon.writeFiles(...writeRequest(files)));
    },
    setStamps(items) {
      const packed = requestOf(items, (request, item) => request.path(item.path).stamp(item).number(item.symlink));
      return failuresOf(items, addon.setStamps(packed));
    },
  };
}
