import * as z from 'zod';
import { textToPath } from '../../core/base/byte-path';
import { takeKeyShare } from '../access/key-share';
import { auditRead, describeVersion } from '../audit/audit';
import { beforeFirst, disposition, notRead } from '../http/send-file';
import { streamReply } from '../http/stream-reply';
import { route } from '../routing/route';
import { locateFile } from '../vault/read/locate-file';
import { measureArchive } from './measure-archive';
import { zipFolder, zipMemory } from './zip-folder';

const ZIP_TYPE = 'application/zip';

export const getArchive = route({
  method: 'GET',
  path: '/shared/folder/:name',
  role: 'read',
  link: 'folder',
  summary: 'Download the folder that a signed link names, as an archive',
  params: z.object({ name: z.string() }),
  reply: { raw: 'A zip archive', type: ZIP_TYPE },
  async handle(call) {
    const { store, vault, link, req, res, stallTimeout } = call;
    const { tree, entry, snapshot } = await locateFile(store, vault, link!);
    if (entry.unread) throw notRead(entry);
    const name = entry.name || textToPath(snapshot.source);
    const begin = () => res.type(ZIP_TYPE).set({ 'Content-Disposition': disposition(`${name}.zip`) });
    const size = await measureArchive(tree, { ...entry, name });
    if (req.method === 'HEAD') return void begin().end();
    takeKeyShare(store, call, res, zipMemory(size));
    auditRead(call, 'download', `${describeVersion(link!)}, through a link`);
    await streamReply(res, beforeFirst(zipFolder(tree, { ...entry, name }), begin), stallTimeout);
  },
});
