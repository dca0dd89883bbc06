import { beforeAll, expect, it } from 'vitest';
import { allRoutes } from '../../service/app/features';
import { commitOf, rawApi } from '../support/raw-api';
import { startTestService } from '../support/service';

/** Who may call what, least first. A new route fails the first test until it is listed here. */
const LEAST = {
  read: [
    'GET /info',
    'GET /usage',
    'POST /probe',
    'POST /read',
    'POST /lookup',
    'POST /history',
    'GET /snapshots',
    'GET /snapshots/:id',
    'GET /sources',
    'GET /sources/:name',
    'GET /sources/:name/retention',
    'POST /damage',
    'GET /vaults',
    'GET /seal',
    'GET /alerts',
    'GET /alerts/quiet',
    'GET /replication',
    'GET /uploads',
    'GET /uploads/:id',
    'GET /uploads/:id/parts',
    'GET /entries/:source/*path',
    'GET /files/:source/*path',
    'POST /links',
    'GET /links',
    'GET /downloads/:mark',
    'DELETE /links/:id',
    'GET /openapi.json',
    'GET /timeline/:source',
    'GET /previews/:source/*path',
    'GET /thumbnails/:source/*path',
  ],
  append: [
    'POST /packs',
    'POST /snapshots',
    'PATCH /snapshots/:id',
    'POST /verify',
    'PUT /alerts/quiet',
    'PUT /identity',
    'POST /uploads',
    'DELETE /uploads/:id',
    'POST /uploads/:id/complete',
    'PUT /uploads/:id/parts/:number',
    'POST /uploads/:id/parts/:number/copy',
    'PUT /files/:source/*path',
    'POST /files/:source/*path',
    'DELETE /files/:source/*path',
  ],
  admin: [
    'POST /forget',
    'POST /prune',
    'POST /prune/estimate',
    'POST /rewrite',
    'POST /rename',
    'POST /repack',
    'PUT /sources/:name/retention',
    'PUT /seal',
    'GET /keys',
    'POST /keys',
    'DELETE /keys/:id',
    'GET /invites',
    'POST /invites',
    'DELETE /invites/:id',
    'GET /overview',
    'GET /audit',
  ],
  operator: [
    'POST /vaults',
    'PATCH /vaults/:name',
    'DELETE /vaults/:name/keys',
    'DELETE /vaults/:name',
    'PUT /keys/:id',
    'POST /alerts/test',
    'POST /replicate',
  ],
  link: ['GET /shared/file/:name', 'GET /shared/folder/:name', 'PUT /shared/upload/:name', 'GET /join', 'POST /join'],
};
const RANKS = ['read', 'append', 'admin', 'operator'];
/** The bodies that a request needs to get as far as the check for the operator. */
const BODIES = {
  'POST /vaults': { name: 'made' },
  'PATCH /vaults/:name': { quotaBytes: null },
  'PUT /keys/:id': { name: 'copy', role: 'read', hash: '0'.repeat(64), createdAt: 0, expiresAt: null, revokedAt: null },
  'POST /replicate': {},
};
const SECRET = 'Zq3-of-default';

const keys = { none: undefined, unknown: 'hf_unknown' };
let service;
let snapshot;
let upload;

beforeAll(async () => {
  let now = Date.now();
  service = await startTestService({ clock: () => now, failedSignIns: Infinity });
  const operator = rawApi(service);
  const issue = async (role, vault = 'default', expiresIn = undefined) =>
    (
      await operator.call('POST', `/keys?vault=${vault}`, {
        name: vault === 'default' ? SECRET : role,
        role,
        expiresIn,
      })
    ).json;
  for (const name of ['other', 'spare']) await operator.call('POST', '/vaults', { name });
  for (const role of RANKS.slice(0, 3)) keys[role] = (await issue(role)).key;
  const revoked = await issue('admin');
  await operator.call('DELETE', `/keys/${revoked.id}`);
  const [expired, foreign] = [await issue('admin', 'default', 1), await issue('admin', 'other')];
  Object.assign(keys, { operator: service.apiKey, revoked: revoked.key, expired: expired.key, foreign: foreign.key });
  now += 1;
  const details = { ...commitOf('').details, totals: { files: 2, folders: 0, bytes: SECRET.length + 1 } };
  snapshot = (await operator.save({ a: SECRET, [SECRET]: 'b' }, { label: SECRET, details })).json.snapshot;
  upload = (await operator.call('POST', '/uploads', { source: 'work', path: SECRET })).json;
});

function address(path) {
  const [, top] = path.split('/');
  const id = {
    snapshots: snapshot.id,
    uploads: upload.id,
    keys: '0'.repeat(12),
    invites: '0'.repeat(12),
    links: '0'.repeat(12),
  }[top];
  const values = {
    ':id': id,
    ':name': top === 'vaults' ? 'spare' : 'work',
    ':source': 'work',
    ':number': 1,
    ':mark': '0'.repeat(32),
    '*path': 'a',
  };
  return path.replace(/[:*]\w+/g, (name) => values[name] ?? expect.fail(`No value is listed for ${name}.`));
}

/** `in` for a request that got past the door, whatever became of it then. */
async function outcomes(send) {
  const found = {};
  // The foreign key goes early, while all that it must not see is still there.
  for (const who of ['none', 'unknown', 'revoked', 'expired', 'foreign', ...RANKS]) {
    const { status, json, bytes } = await send(keys[who]);
    expect(status).toBeLessThan(500);
    if (!RANKS.includes(who)) expect(bytes.includes(SECRET) || bytes.includes(snapshot.root)).toBe(false);
    found[who] = status === 401 || status === 403 ? json.code : 'in';
  }
  return found;
}

function expected(least) {
  const ranked = (rank) => (RANKS.indexOf(rank) >= RANKS.indexOf(least) ? 'in' : 'forbidden');
  const all = {
    ...Object.fromEntries(['none', 'unknown', 'revoked', 'expired'].map((who) => [who, 'unauthorized'])),
    ...Object.fromEntries(RANKS.map((rank) => [rank, ranked(rank)])),
    foreign: ranked('admin'),
  };
  return least === 'link' ? Object.fromEntries(Object.keys(all).map((who) => [who, 'link_invalid'])) : all;
}

const bearer = (key) => ({ authorization: key && `Bearer ${key}` });

it('lists every route', () => {
  expect(
    allRoutes()
      .map(({ method, path }) => `${method} ${path}`)
      .sort(),
  ).toEqual(Object.values(LEAST).flat().sort());
});

it.each([
  ['OPTIONS', '/webdav/'],
  ['PROPFIND', '/'],
  ['PROPFIND', '/webdav/work/latest/'],
  ['GET', '/webdav/work/latest/'],
  ['GET', '/webdav/work/latest/a'],
  ['PUT', '/webdav/work/latest/a'],
  ['DELETE', '/webdav/work/'],
])('%s %s takes any valid key', async (method, path) => {
  const headers = (key) => ({ authorization: key && `Basic ${btoa(`me:${key}`)}`, depth: '1' });
  expect(await outcomes((key) => rawApi(service).send(method, path, undefined, headers(key)))).toEqual(
    expected('read'),
  );
});

it.each(Object.entries(LEAST).flatMap(([least, routes]) => routes.map((route) => [route, least])))(
  '%s takes: %s',
  async (route, least) => {
    const [method, path] = route.split(' ');
    const send = (key) => rawApi(service).call(method, address(path), BODIES[route], bearer(key));
    expect(await outcomes(send)).toEqual(expected(least));
  },
);

it.each([
  ['clearing a pin', 'admin', () => ['PATCH', `/snapshots/${snapshot.id}`, { pinned: false }]],
  ['clearing a label', 'admin', () => ['PATCH', `/snapshots/${snapshot.id}`, { label: null }]],
  ["the vault's quiet limit", 'admin', () => ['PUT', '/alerts/quiet', { quietAfter: null }]],
  ["a third vault's log", 'operator', () => ['GET', '/audit?vault=spare', undefined]],
  ["a third vault's invitations", 'operator', () => ['GET', '/invites?vault=spare', undefined]],
  ["a third vault's quiet limits", 'operator', () => ['GET', '/alerts/quiet?vault=spare', undefined]],
  ['a link to upload', 'append', () => ['POST', '/links', { source: 'work', path: 'b', method: 'PUT' }]],
  ["a third vault's keys", 'operator', () => ['GET', '/keys?vault=spare', undefined]],
])('%s takes: %s', async (_, least, request) => {
  expect(await outcomes((key) => rawApi(service).call(...request(), bearer(key)))).toEqual(expected(least));
});
