import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { backup, connect, diffEntries } from '../../client/api/index';
import { joinPath, pathToText } from '../../core/base/byte-path';
import { readWholeFile } from '../../core/tree/file-reader';
import { rootEntry } from '../../core/tree/snapshot';
import { scratch } from './scratch';
import { startTestService } from './service';
import { writeFiles } from './write-files';

export { writeFiles };

/** A service, a client with a home of its own, and a folder named `work` that holds these files. */
export async function workbench(files = {}, connectOptions = {}) {
  const service = await startTestService();
  const folder = join(scratch(), 'work');
  mkdirSync(folder);
  writeFiles(folder, files);
  const client = async (options = {}) => {
    const connection = await connect({
      server: service.url,
      apiKey: service.apiKey,
      home: scratch(),
      ...connectOptions,
      ...options,
    });
    onTestFinished(() => connection.close());
    return connection;
  };
  const connection = await client();
  return {
    service,
    folder,
    client,
    connection,
    write: (more) => writeFiles(folder, more),
    backUp: (options = {}) => backup(connection, { path: folder, ...options }),
    contents: (snapshot) => snapshotContents(connection, snapshot),
  };
}

/** Each file of a snapshot as latin1 text, `-> target` for a symlink, and `(unread)` for what was not read. */
export async function snapshotContents({ tree }, snapshot) {
  const found = {};
  const visit = async (id, folder) => {
    for (const entry of await tree.list(id)) {
      const path = joinPath(folder, entry.name);
      if (entry.unread) found[pathToText(path)] = '(unread)';
      else if (entry.kind === 'folder') await visit(entry.id, path);
      else if (entry.kind === 'symlink') found[pathToText(path)] = `-> ${pathToText(entry.target)}`;
      else found[pathToText(path)] = (await readWholeFile(tree, entry)).toString('latin1');
    }
  };
  await visit(snapshot.root, '');
  return found;
}

export function diffSnapshots({ tree }, before, after, options?) {
  return diffEntries(tree, rootEntry(before), rootEntry(after), options);
}
