import * as z from 'zod';
import { displayPath, pathToText, textToPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { DIRECT_LINK_SECONDS } from '../../../core/base/limits';
import { SECOND } from '../../../core/base/units';
import {
  linkPageSchema,
  linkParams,
  linkQuery,
  linkSchema,
  newLinkSchema,
  uploadedSchema,
  type FileVersion,
} from '../../../core/protocol/uploads';
import { requireRole } from '../../access/access';
import { signLink, type LinkSubject } from '../../access/signed-link';
import { audit, auditRead, describeVersion } from '../../audit/audit';
import type { Vault } from '../../catalog/vaults';
import { notRead } from '../../http/send-file';
import { route } from '../../routing/route';
import type { Store } from '../../store/store';
import { locateFile } from '../../vault/read/locate-file';
import { checkDestination } from '../files/destination';
import { listLinks, recordLink, revokeLink } from '../links/listed-links';
import { checksumHeaders } from '../staging/checksums';
import { putWholeFile, RAW_BODY } from './raw-body';
import { FILE_REPLY, sendLocated } from './read-routes';

const params = z.object({ name: z.string() });

export const LINK_ROUTES = [
  route({
    method: 'POST',
    path: '/links',
    role: 'read',
    summary: 'Make a link that needs no key; one to upload takes the append role',
    body: newLinkSchema,
    status: 201,
    reply: linkSchema,
    async handle(call) {
      const { method, expiresIn, overwrite, direct, ...version } = call.body;
      if (direct && method === 'PUT') throw new HoldfastError('bad_request', 'Only a link to download can be direct.');
      if (method === 'PUT') requireRole(call, 'append');
      const subject = await (method === 'PUT'
        ? uploadSubject(call.store, call.vault, version, overwrite)
        : downloadSubject(call.store, call.vault, version));
      const expires = call.store.now() + Math.min(expiresIn, direct ? DIRECT_LINK_SECONDS : Infinity) * SECOND;
      const id = direct ? undefined : await recordLink(call.store, call, subject, expires);
      const until = new Date(expires).toISOString();
      if (id)
        await audit(
          call,
          'share',
          `a link to ${method === 'PUT' ? 'upload' : 'download'} ${describeVersion(subject.target)}, until ${until}`,
        );
      return {
        id,
        url: await signLink(call.store, call, subject, { id, expires }),
        kind: subject.kind,
        snapshot: subject.target.snapshot ?? null,
        expiresAt: until,
      };
    },
  }),
  route({
    method: 'GET',
    path: '/links',
    role: 'read',
    summary: "List the key's links that still work, or for an admin all of the vault's, newest first",
    query: linkQuery,
    reply: linkPageSchema,
    handle: (call) => listLinks(call.store, call, call.query),
  }),
  route({
    method: 'DELETE',
    path: '/links/:id',
    role: 'read',
    summary: "Revoke one of the key's links, or as an admin any of the vault's",
    params: linkParams,
    reply: null,
    async handle(call) {
      const { target } = await revokeLink(call.store, call, call.params.id);
      await audit(call, 'share', `revoked a link to ${describeVersion(target)}`);
    },
  }),
  route({
    method: 'GET',
    path: '/shared/file/:name',
    role: 'read',
    link: 'file',
    summary: 'Download the file that a link names',
    params,
    reply: FILE_REPLY,
    async handle(call) {
      const { store, vault, link, req, res } = call;
      const found = await locateFile(store, vault, link!);
      if (req.method === 'GET') auditRead(call, 'download', `${describeVersion(link!)}, through a link`);
      await sendLocated(req, res, found, true);
    },
  }),
  route({
    method: 'PUT',
    path: '/shared/upload/:name',
    role: 'append',
    link: 'upload',
    summary: 'Upload a file to the path that a link names',
    params,
    headers: checksumHeaders,
    stream: RAW_BODY,
    status: 201,
    reply: uploadedSchema,
    handle: (call) => putWholeFile(call, { overwrite: true, ...call.link! }),
  }),
];

/** Names the snapshot, so that the link gives the same bytes whatever is saved later. */
async function downloadSubject(store: Store, vault: Vault, version: FileVersion): Promise<LinkSubject> {
  const { snapshot, entry, path } = await locateFile(store, vault, version);
  if (entry.unread) throw notRead(entry);
  const target = { source: snapshot.source, path: pathToText(path), snapshot: snapshot.id };
  const name = displayPath(entry.name) || snapshot.source;
  return entry.kind === 'folder' ? { kind: 'folder', name: `${name}.zip`, target } : { kind: 'file', name, target };
}

async function uploadSubject(
  store: Store,
  vault: Vault,
  version: FileVersion,
  overwrite: boolean,
): Promise<LinkSubject> {
  if (version.snapshot) {
    throw new HoldfastError('bad_request', 'An upload always adds to the latest snapshot. Leave the snapshot out.');
  }
  const target = await checkDestination(store, vault, { ...version, overwrite });
  return { kind: 'upload', name: displayPath(textToPath(target.path.split('/').at(-1)!)), target };
}
