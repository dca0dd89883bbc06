import { randomBytes } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { join } from 'node:path';
import { blankEntry } from '../../core/format/entry';
import { frameOf, openSlice } from '../../core/format/frame';
import { plainCodec } from '../../core/format/objects';
import { encodePack } from '../../core/format/pack';
import { pageFolder } from '../../core/format/paging';
import { decodeReadReply } from '../../core/protocol/read-reply';
import { COMMIT_TYPE, decodeMissing, encodeCommit, encodeIds } from '../../core/protocol/wire';
import { loadHelper } from '../../native/load';
import { readWhole } from '../../service/vault/packs/read-pack';

export const helper = await loadHelper();
export const codec = plainCodec(helper);
const STAMP = { mode: 0o644, mtimeSec: 1, mtimeNsec: 0 };

/** By protocol, the code of the error that a client gets when the service breaks a reply off. */
export const BROKEN_REPLY = { 'HTTP/1.1': 'ECONNRESET', 'HTTP/2': 'ERR_HTTP2_STREAM_ERROR' };

export function chunk(content) {
  const bytes = Buffer.from(content);
  return { id: helper.hash(bytes), bytes };
}

/** A folder from names to contents or further folders, as its objects. Each file is one chunk. */
export function tree(files) {
  const [chunks, manifests] = [[], []];
  const folder = (items) => {
    const entries = Object.keys(items)
      .sort()
      .map((name) => {
        const item = items[name];
        if (typeof item !== 'string' && !Buffer.isBuffer(item)) {
          return { ...blankEntry(name, 'folder', STAMP), id: folder(item) };
        }
        chunks.push(chunk(item));
        return { ...blankEntry(name, 'file', STAMP), id: chunks.at(-1).id, size: chunks.at(-1).bytes.length };
      });
    manifests.push(...pageFolder(codec, entries));
    return manifests.at(-1).id;
  };
  return { root: folder(files), chunks, manifests };
}

/** A pack with one frame for each list of objects. */
export async function packOf(lists, { records = [], using = codec } = {}) {
  const frames = await Promise.all(lists.filter((list) => list.length).map((list) => frameOf(using, list)));
  return Buffer.concat(encodePack(helper, frames, records));
}

export function commitOf(root, fields = {}) {
  const totals = { files: 1, folders: 0, bytes: 1 };
  const takenAt = '2024-01-01T00:00:00.000Z';
  const details = {
    kind: 'folder',
    host: 'h',
    path: '/p',
    takenAt,
    cause: 'manual',
    totals,
    problems: [],
    problemCount: 0,
  };
  const id = randomBytes(16).toString('hex');
  return { id, source: 'work', root, parent: null, label: null, pinned: false, complete: true, details, ...fields };
}

/** The names in storage of a service's packs, oldest first. */
export function packFiles({ store }) {
  return readdirSync(store, { recursive: true })
    .filter((name) => name.endsWith('.pack'))
    .sort();
}

/** The table of each pack of a service, oldest first, as `indexPack` takes it. */
export function storedPacks(service) {
  const read = async (name) => {
    const file = { name, size: statSync(join(service.store, name)).size };
    return { ...file, ...(await readWhole(service.running.store, file)).table, createdAt: 0, manifests: new Map() };
  };
  return Promise.all(packFiles(service).map(read));
}

/** Speaks to a service without the product's client, a connection a request. */
export function rawApi(service, { protocol = 'HTTP/1.1', ca = undefined } = {}) {
  /** Begins a request, and leaves its body to the caller. */
  function open(method, path, extra = {}) {
    const all = { authorization: `Bearer ${service.apiKey}`, ...extra };
    const headers = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
    const session = protocol === 'HTTP/2' && http2.connect(service.url, { ca }).on('error', () => {});
    const request = session
      ? session.request({ ':method': method, ':path': path, ...headers }, { endStream: false })
      : (ca ? https : http).request(service.url, {
          method,
          path,
          headers,
          ca,
          agent: new (ca ? https : http).Agent({ keepAlive: true }),
        });
    const reply = new Promise((resolve, reject) => {
      request.on('error', reject).on('response', async (head) => {
        try {
          const bytes = Buffer.concat(await (session ? request : head).toArray());
          const headers = session ? head : head.headers;
          const json = headers['content-type']?.includes('json') && bytes.length ? JSON.parse(bytes) : undefined;
          resolve({ status: session ? head[':status'] : head.statusCode, headers, bytes, json });
        } catch (error) {
          reject(error);
        }
      });
    }).finally(() => (session ? session.destroy() : request.agent.destroy()));
    reply.catch(() => {});
    return { request, reply };
  }

  function send(method, path, body = undefined, headers = {}) {
    const bytes = body === undefined || Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body));
    const { request, reply } = open(method, path, { 'content-length': bytes?.length, ...headers });
    request.end(bytes);
    return reply;
  }

  const call = (method, path, body = undefined, headers = {}) => send(method, `/api/v1${path}`, body, headers);
  const commit = (request, pack = undefined) =>
    pack
      ? call('POST', '/snapshots', Buffer.concat(encodeCommit(request, [pack])), { 'content-type': COMMIT_TYPE })
      : call('POST', '/snapshots', request);
  return {
    open,
    send,
    call,
    commit,
    get: async (path) => (await call('GET', path)).json,
    upload: async (...lists) => call('POST', '/packs', await packOf(lists)),
    missing: async (ids) => decodeMissing((await call('POST', '/probe', encodeIds(ids))).bytes, ids.length),
    async save(files, fields = {}) {
      const { root, chunks, manifests } = tree(files);
      return commit(commitOf(root, fields), await packOf([chunks, manifests]));
    },
    /** The objects in the order asked, null where unavailable, and how many bytes that took. */
    async read(kind, ids, using = codec) {
      const { bytes } = await call('POST', '/read', encodeIds(ids));
      const found = new Map();
      for await (const block of decodeReadReply([[bytes]])) {
        if ('unavailable' in block) block.unavailable.forEach((id) => found.set(id, null));
        else (await openSlice(using, kind, block)).forEach((object, at) => found.set(block.spans[at].id, object));
      }
      return { objects: ids.map((id) => found.get(id)), received: bytes.length };
    },
  };
}
