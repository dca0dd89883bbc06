import * as fs from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { restore } from '../../client/api/index';
import { textToPath } from '../../core/base/byte-path';
import { scratch } from './scratch';
import { describeTree } from './trees';
import { damageBeyondParity } from './upkeep';
import { workbench } from './workbench';

/** A workbench with a place to restore to, `out`, that does not exist yet. */
export async function restoreBench(files = {}) {
  const bench = await workbench(files);
  const { helper } = bench.connection.codec;
  const out = join(scratch(), 'out');
  return {
    ...bench,
    out,
    at: (path) => join(bench.folder, path),
    snap: async (options = {}) => (await bench.backUp(options)).snapshot,
    restore: (snapshot, options = {}) => restore(bench.connection, { snapshot, to: out, ...options }),
    describe: (folder = bench.folder) => describeTree(folder, { nanoseconds: helper.kind === 'native' }),

    /** Makes reads of one file fail, for root too. Returns the function that ends it. */
    forbidReading(path) {
      const [readFiles, openReader] = [helper.readFiles.bind(helper), helper.openReader.bind(helper)];
      const failure = { code: 'EACCES', message: 'EACCES: permission denied' };
      const forbidden = textToPath(path);
      const spies = [
        vi
          .spyOn(helper, 'readFiles')
          .mockImplementation(async (wanted, ...rest) =>
            (await readFiles(wanted, ...rest)).map((read, at) =>
              wanted[at].path === forbidden ? { outcome: 'failed', failure } : read,
            ),
          ),
        vi
          .spyOn(helper, 'openReader')
          .mockImplementation((wanted, options) =>
            wanted === forbidden ? Promise.reject(Object.assign(new Error(), failure)) : openReader(wanted, options),
          ),
      ];
      const allow = () => spies.forEach((spy) => spy.mockRestore());
      onTestFinished(allow);
      return allow;
    },

    /** Damages these bytes, which must not compress, and the parity of the pack that holds them. */
    damage(bytes) {
      const packs = fs.readdirSync(join(bench.service.store, 'packs'), { recursive: true, withFileTypes: true });
      for (const path of packs.filter((found) => found.isFile()).map((pack) => join(pack.parentPath, pack.name))) {
        const at = fs.readFileSync(path).indexOf(bytes.subarray(0, 64));
        if (at < 0) continue;
        fs.chmodSync(path, 0o600);
        return damageBeyondParity(path, at);
      }
      throw new Error('No pack holds these bytes.');
    },

    /** Has the client receive something else for one manifest. */
    forgeManifest(id, bytesOrError) {
      const { objects } = bench.connection;
      const read = objects.read.bind(objects);
      vi.spyOn(objects, 'readBelow').mockResolvedValue(new Map());
      vi.spyOn(objects, 'read').mockImplementation(async (kind, ids, call) =>
        (await read(kind, ids, call)).map((bytes, at) => (ids[at] === id ? bytesOrError : bytes)),
      );
    },
  };
}

export const pathsOf = (items) => items.map(({ path }) => path);

/** `path: value` for each item, such as `a.txt: deleted`. */
export const linesOf = (items, field) => items.map((item) => `${item.path}: ${item[field]}`);
