import { setImmediate } from 'node:timers/promises';
import { init } from '@bokuweb/zstd-wasm';
import type { Helper } from '../helper';
import { checkHoles, checkKeys } from '../limits';
import { attemptEach } from './batch';
import { cutData } from './cut';
import { gearFrom } from './fastcdc';
import { compress, compressWith, openFrame } from './frames';
import { hash } from './hash';
import { checksum, encodeParity, rebuildShards } from './parity';
import { readFiles } from './read-files';
import { openReader } from './reader';
import { listFolders, statPaths } from './scan';
import { makeFolder, setStamp, writeFile } from './write';

/** The twin computes on the JS thread, so sockets and timers get a turn before each piece of work. */
async function nextTurn<T>(work: () => T): Promise<T> {
  await setImmediate();
  return work();
}

/** A second `init` would leave the library with the functions of one instance and the memory of another. */
let zstdReady: Promise<void> | undefined;

export async function createTwin(): Promise<Helper> {
  await (zstdReady ??= init());
  return {
    kind: 'portable',
    hash,
    cut: (data, position, keys) =>
      nextTurn(() => {
        checkKeys(keys);
        return cutData(data, position, gearFrom(keys.gear), keys.idKey);
      }),
    listFolders,
    statPaths,
    readFiles,
    openReader,
    allocateAligned: (size) => Buffer.allocUnsafeSlow(size),
    compress: (plain) => nextTurn(() => compress(plain)),
    compressWith: (plain, { level, dictionary }) => nextTurn(() => compressWith(plain, level, dictionary)),
    checksums: (buffers) => nextTurn(() => buffers.map(checksum)),
    encodeParity: (parts, shardSize) => nextTurn(() => encodeParity(parts, shardSize)),
    rebuildShards: (shards, lost) => nextTurn(() => rebuildShards(shards, lost)),
    openFrame: (frame) => nextTurn(() => openFrame(frame)),
    makeFolders: (paths) => attemptEach(paths, makeFolder),
    async writeFiles(files) {
      checkHoles(files);
      return attemptEach(files, writeFile);
    },
    setStamps: (items) => attemptEach(items, setStamp),
  };
}
