import { blankEntry, type Entry } from '../../core/format/entry';
import type { ObjectSource } from '../../core/format/objects';
import { TreeReader } from '../../core/tree/tree-reader';
import type { ObjectId } from '../../native/helper';
import { RunControl } from '../base/run-control';
import { sourceFile } from '../home/vault-folder';
import { locate } from '../source/place';
import { SourceNames } from '../source/source-name';
import type { Connection } from '../vault/vault';
import type { LeftOut, SourceOptions } from './backup-types';
import { readCache } from './cache-file';
import { gatherNotes } from './folder-state';
import { treeSourceReader } from './read-source';
import { Run, type ObjectSink } from './run';

export interface Survey {
  root: Entry;
  /** Reads the survey's folders, and any snapshot's. The chunks of changed files exist only on disk. */
  tree: TreeReader;
  /** At most a hundred a folder. */
  leftOut: LeftOut[];
}

/** The tree that a backup would make now. Nothing is sent, and the cache is used but not changed. */
export async function surveySource(
  connection: Connection,
  options: SourceOptions & { control?: RunControl },
): Promise<Survey> {
  const place = await locate(options.path);
  const name = options.name ?? (await new SourceNames(connection, place).remembered())?.name;
  const baseline =
    name && options.cache !== false ? await readCache(connection.codec, sourceFile(connection, name, 'cache')) : null;
  const control = new RunControl(options.control);
  const manifests = new Map<ObjectId, Buffer>();
  const sink: ObjectSink = {
    room: () => control.checkpoint(),
    offer: (objects) => {
      for (const { id, bytes, refs, lease } of objects) {
        if (refs) manifests.set(id, bytes);
        lease?.release();
      }
    },
  };
  const run = new Run(connection.codec, sink, control, () => {});
  const read = treeSourceReader(place, options, connection.home);
  const { root, details } = await run.race(read(run, { previous: baseline?.root, everyPage: true }));

  const objects: ObjectSource = {
    read: async (kind, ids) => {
      const remote = await connection.objects.read(
        kind,
        ids.filter((id) => !manifests.has(id)),
      );
      let next = 0;
      return ids.map((id) => manifests.get(id) ?? remote[next++]!);
    },
  };
  const stamp = details.stamp ?? { mode: 0o755, mtimeSec: 0, mtimeNsec: 0 };
  return {
    root: { ...blankEntry('', 'folder', stamp), id: root.id, size: root.totals.bytes },
    tree: new TreeReader(objects),
    leftOut: gatherNotes(root, 'leftOut', Infinity),
  };
}
