import type { Request, Response } from 'express';
import * as z from 'zod';
import { joinPath, pathToBuffer, pathToText, splitPath } from '../../../core/base/byte-path';
import { displayDate } from '../../../core/base/units';
import type { Entry } from '../../../core/format/entry';
import {
  filePathParams,
  listingQuery,
  listingSchema,
  versionQuery,
  type FileEntry,
} from '../../../core/protocol/uploads';
import type { BytePath } from '../../../native/helper';
import { auditRead, describeVersion } from '../../audit/audit';
import { notRead, sendFile } from '../../http/send-file';
import { encodeSegment } from '../../http/url-path';
import { route } from '../../routing/route';
import { locateFile, type Located } from '../../vault/read/locate-file';
import { headerJson, notesOf } from '../files/file-notes';

export const FILE_REPLY = { raw: 'The file, or with a Range header a part of it', type: '*/*' };

export const READ_ROUTES = [
  route({
    method: 'GET',
    path: '/entries/:source/*path',
    role: 'read',
    summary: 'Describe a file, or list a folder in pages',
    params: filePathParams,
    query: listingQuery,
    reply: listingSchema,
    async handle({ store, vault, params, query: { snapshot: id, after = '', limit } }) {
      const { tree, snapshot, entry, path } = await locateFile(store, vault, { ...params, snapshot: id });
      if (entry.kind === 'folder' && entry.unread) throw notRead(entry);
      const last = Buffer.from(after, 'base64url').toString('latin1');
      const rest = entry.kind === 'folder' ? (await tree.list(entry.id!)).filter(({ name }) => name > last) : [];
      return {
        snapshot: snapshot.id,
        entry: describeEntry(entry, path),
        entries: rest.slice(0, limit).map((child) => describeEntry(child, joinPath(path, child.name))),
        next: rest.length > limit ? pathToBuffer(rest[limit - 1]!.name).toString('base64url') : null,
      };
    },
  }),
  route({
    method: 'GET',
    path: '/files/:source/*path',
    role: 'read',
    summary: 'Download a file or a range of it; HEAD gives its headers alone',
    params: filePathParams,
    query: versionQuery.extend({ download: z.stringbool().default(false) }),
    reply: FILE_REPLY,
    async handle({ store, vault, keyId, params, query: { snapshot, download }, req, res }) {
      const found = await locateFile(store, vault, { ...params, snapshot });
      const version = describeVersion({ ...params, snapshot: found.snapshot.id });
      if (req.method === 'GET') auditRead({ store, vault, keyId, req }, 'download', version);
      const { metadata } = notesOf(found.entry);
      res.set('X-Holdfast-Snapshot', found.snapshot.id);
      if (metadata) res.set('X-Holdfast-Metadata', headerJson(metadata));
      await sendLocated(req, res, found, download);
    },
  }),
];

export function sendLocated(req: Request, res: Response, { tree, entry }: Located, download: boolean): Promise<void> {
  return sendFile(req, res, tree, entry, { download, contentType: notesOf(entry).contentType });
}

function describeEntry(entry: Entry, path: BytePath): FileEntry {
  const { kind, size, id, unread } = entry;
  return {
    name: pathToText(entry.name),
    path: pathToText(path),
    href: splitPath(path).map(encodeSegment).join('/'),
    kind,
    size,
    modified: displayDate(entry).toISOString(),
    id,
    unread,
    target: kind === 'symlink' ? pathToText(entry.target) : undefined,
    ...notesOf(entry),
  };
}
