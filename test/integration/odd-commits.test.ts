/** A key that appends sends what is well-formed, but what no client would send. The vault must go on working. */
import fc from 'fast-check';
import { sql } from 'kysely';
import { expect, it } from 'vitest';
import { LIMITS } from '../../core/base/limits';
import { blankEntry } from '../../core/format/entry';
import { manifestObject } from '../../core/format/manifest';
import { allRoutes } from '../../service/app/features';
import { repair } from '../../service/maintenance/repair/repair';
import { createCli } from '../support/cli';
import { emptyFiles, folderEntry, folderOf, nested, splinteredFile, STAMP } from '../support/odd-trees';
import { chunk, codec, commitOf, packOf, rawApi } from '../support/raw-api';
import { startTestService } from '../support/service';

const SEED = Number(process.env.HOLDFAST_SEED ?? 21);
const COMMITS = Number(process.env.HOLDFAST_COMMITS ?? 80);
const MOST = Number.MAX_SAFE_INTEGER;

const ODD_TEXTS = [
  '\0',
  'a\0b',
  '\ud800',
  '\udc80',
  "'; --",
  '%_\\',
  '"complete":true',
  '__proto__',
  '</a>]]>',
  '\u202e',
];
const text = fc.oneof(
  fc.constantFrom('', ' ', '..', 'a/b', 'é', 'e\u0301', 'x'.repeat(30_000), ...ODD_TEXTS),
  fc.string({ unit: 'binary', maxLength: 12 }),
);
const count = fc.constantFrom(0, 1, 50, 2 ** 31, MOST);
const time = fc.constantFrom(
  '0000-01-01T00:00:00Z',
  '1969-12-31T23:59:59.999Z',
  '2024-02-29T12:00:00.123456789012Z',
  '9999-12-31T23:59:59.999Z',
);
const deep = (levels) => (levels === 0 ? 0 : [deep(levels - 1)]);
const anything = fc.oneof(fc.jsonValue({ maxDepth: 3 }), fc.constantFrom(29, 30, 31, 500).map(deep));
const few = (item) => fc.array(item, { maxLength: 3 });
const hex = (digits) => fc.constantFrom(...'012f').map((digit) => digit.repeat(digits));

const plainDetails = fc
  .tuple(
    fc.record(
      {
        kind: fc.constantFrom('folder', 'folder', 'file', 'device'),
        host: text,
        path: text,
        takenAt: time,
        cause: fc.constantFrom('safety', 'upload', '', '\0', 'constructor'),
        totals: fc.record({ files: count, folders: count, bytes: count }),
        problems: few(
          fc.record({ path: fc.oneof(text, fc.constant('f')), reason: fc.constant('unstable'), message: text }),
        ),
        problemCount: count,
        branch: text,
        stamp: fc.record({ mode: count, mtimeSec: fc.constantFrom(-1e308, 0.5, 1e308), mtimeNsec: count }),
        changes: few(fc.record({ path: text, kind: fc.constant('file'), change: fc.constant('added') })),
        changeCount: fc.constantFrom(0, 1, 2, 3, MOST),
        loss: fc.record({ before: hex(32), files: count }),
        mark: fc.record({
          id: fc.constant(''),
          edge: fc.constantFrom('before', 'after'),
          kind: fc.constant('toString'),
        }),
      },
      { requiredKeys: ['kind', 'host', 'path', 'takenAt', 'cause', 'totals', 'problems', 'problemCount'] },
    ),
    // Fields that the service does not know, under names that mean something elsewhere.
    few(
      fc.tuple(fc.constantFrom('__proto__', 'toJSON', 'id', 'time', 'label', 'waiting', 'keepUntil', '\0'), anything),
    ),
  )
  .map(([known, unknown]) => Object.fromEntries([...Object.entries(known), ...unknown]));

const DATA = chunk('data');
const onePage = (page) => {
  const object = manifestObject(codec, page);
  return { root: object.id, pages: [object] };
};
const above = (below, entry) => {
  const { root, pages } = folderOf([entry]);
  return { root, pages: [...below.pages, ...pages] };
};
const leaf = emptyFiles(2);
const file = (fields) => ({ ...blankEntry('f', 'file', STAMP), ...fields });
const branches = [...'ab'].map((name) => ({ name, id: leaf.root }));
const twice = onePage({ type: 'branches', level: 1, items: branches });
const plainTrees = fc.constantFrom(
  leaf,
  nested(emptyFiles(128), 60, ['a', 'b']),
  nested(leaf, 300),
  splinteredFile(7),
  onePage({ type: 'extents', level: 0, items: [{ size: MOST, id: null }] }),
  { root: twice.root, pages: [...leaf.pages, ...twice.pages] },
  folderOf([folderEntry('f', DATA.id)]),
  folderOf([file({ id: DATA.id, size: MOST, mtimeSec: -(2 ** 52) })]),
  folderOf([{ ...blankEntry('f', 'symlink', STAMP), target: 'f' }]),
  folderOf([file({ extras: [{ tag: 16, value: Buffer.from('['.repeat(9000) + ']'.repeat(9000)) }] })]),
  above(leaf, file({ id: leaf.root, size: 9, listed: true })),
  above(leaf, { ...folderEntry('f', leaf.root), size: MOST }),
);

/** Ids and references of the client's choice, from so few that they meet, change their kind and run in circles. */
const sealedId = fc.nat(40).map((n) => n.toString(16).padStart(64, 'a'));
const sealedTrees = fc
  .array(
    fc.record({ id: sealedId, bytes: fc.constant(Buffer.from('x')), refs: fc.array(sealedId, { maxLength: 1 }) }),
    {
      minLength: 1,
      maxLength: 2,
    },
  )
  .map((pages) => ({ root: pages[0].id, pages }));

const commits = (sealed) =>
  fc.record({
    tree: sealed ? sealedTrees : plainTrees,
    fields: fc.record(
      {
        source: fc.oneof({ arbitrary: fc.constantFrom('odd', 'other', 'constructor'), weight: 3 }, text),
        details: sealed ? text : plainDetails,
        parent: hex(32),
        label: fc.constantFrom(null, ...ODD_TEXTS),
        complete: fc.boolean(),
        time,
        ifChanged: fc.boolean(),
        pinPrevious: fc.boolean(),
        keepFor: fc.constantFrom(0, 1),
      },
      { requiredKeys: ['source', 'details'] },
    ),
  });

async function vaultOfKind(kind) {
  const service = await startTestService({ pruneInterval: null, scrubInterval: null });
  const admin = rawApi(service);
  const { key } = (await admin.call('POST', '/keys', { name: 'odd', role: 'append' })).json;
  if (kind === 'sealed') await admin.call('PUT', '/seal', { seal: 'wrapped', replaces: null });
  return { service, admin, append: rawApi({ url: service.url, apiKey: key }) };
}

async function job(api, path, body) {
  const last = (await api.call('POST', path, body)).bytes.toString().trim().split('\n').at(-1);
  expect(JSON.parse(last), path).toHaveProperty('result');
  return JSON.parse(last).result;
}

it.each(['plain', 'sealed'])('odd commits leave a %s vault fit to list, prune and repair', async (kind) => {
  const sealed = kind === 'sealed';
  const { service, admin, append } = await vaultOfKind(kind);
  const using = sealed ? { ...codec, cipher: { seal: (bytes) => bytes, open: (bytes) => bytes } } : codec;
  const send = async ({ tree, fields }) =>
    append.commit(commitOf(tree.root, fields), await packOf([[DATA], tree.pages], { using }));
  const ordinary = { tree: leaf, fields: { source: 'sound', ...(sealed && { details: 'x' }) } };

  const all = fc.sample(commits(sealed), { seed: SEED, numRuns: COMMITS });
  const statuses = [];
  while (all.length > 0) {
    // Together, so that they share a group with a commit that must not suffer from them.
    const [sound, ...odd] = await Promise.all([ordinary, ...all.splice(0, 8)].map(send));
    expect(sound.status).toBe(200);
    for (const { status, json } of odd) expect(status, json.message).toBeLessThan(500);
    statuses.push(...odd.map(({ status }) => status));
    // The service builds on the counts and the tree that it was told.
    for (const [method, path] of sealed
      ? []
      : [
          ['PUT', 'odd/f/new'],
          ['PUT', 'other/new'],
          ['DELETE', 'odd/f'],
        ]) {
      const { json } = await append.call(method, `/files/${path}`, Buffer.from('new'));
      expect(json.code, json.message).not.toBe('internal');
    }
  }
  expect(statuses.filter((status) => status === 200).length).toBeGreaterThan(COMMITS / 5);
  expect(statuses).toContain(400);

  const listAll = async () => {
    const { sources } = await admin.get('/sources');
    for (const { name } of sources) {
      for (const path of ['/sources/', '/timeline/', '/snapshots?last=1&source=']) {
        expect((await admin.call('GET', path + encodeURIComponent(name))).status, path).toBe(200);
      }
    }
    expect((await admin.send('GET', '/metrics')).status).toBe(200);
    const dav = { authorization: `Basic ${btoa(`:${service.apiKey}`)}`, depth: '1' };
    for (const path of sealed ? [] : ['', 'odd', 'odd/snapshots']) {
      expect((await admin.send('PROPFIND', `/webdav/${path}`, undefined, dav)).status, path).toBe(207);
    }
    return { sources, snapshots: (await admin.get('/snapshots')).snapshots };
  };
  const { sources, snapshots } = await listAll();
  if (!sealed) {
    for (const { source, id } of snapshots) {
      const { json } = await admin.call('GET', `/entries/${encodeURIComponent(source)}/f?snapshot=${id}`);
      expect(json.code, json.message).not.toBe('internal');
    }
    const cli = createCli({ HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey });
    for (const args of [['status'], ['snapshots'], ['snapshots', 'odd'], ['snapshots', 'odd', '--json']]) {
      expect(await cli.run(args), args.join(' ')).toMatchObject({ status: 0 });
    }
  }

  for (const { name: source } of sources) await job(admin, '/forget', { source, select: { last: 3, yearly: 'all' } });
  await job(admin, '/prune', {});
  expect(await job(admin, '/verify', { readData: true })).toMatchObject({ faultCount: 0, missingObjects: 0 });
  const { rows } = await sql`
    select counted_bytes - (select sum(counted_bytes) from packs) as drift from vaults`.execute(
    service.running.store.catalog.db,
  );
  expect(rows).toEqual([{ drift: 0 }]);

  const before = await listAll();
  await service.stop();
  expect(await repair({ store: service.store })).toMatchObject({ unreadablePacks: [], snapshotsWithHoles: [] });
  await service.restart();
  expect(await listAll()).toEqual(before);
});

it('no route fails on an odd path, query or body', async () => {
  const { admin } = await vaultOfKind('plain');
  await admin.save({ a: 'one' });
  const odd = ['%00', 'a%00', '%ff', '%ed%a0%80', '-1', '1e308', '9'.repeat(30), 'x'.repeat(LIMITS.pathBytes - 1)];
  for (const { method, path, query, body } of allRoutes()) {
    const fields = (schema) => Object.keys(schema?.shape ?? {});
    const sound = path
      .replace(/:source|:name/, 'work')
      .replace(':id', '0'.repeat(32))
      .replace(/[:*]\w+/g, '1');
    const calls = odd.flatMap((value) => [
      ...(path === sound ? [] : [[path.replace(/[:*]\w+/g, value)]]),
      ...fields(query).map((name) => [`${sound}?${name}=${value}`]),
    ]);
    for (const value of body ? ['\0', '\ud800', MOST, [null]] : []) {
      calls.push([sound, Object.fromEntries(fields(body).map((name) => [name, value]))]);
    }
    const replies = await Promise.all(calls.map(([url, json]) => admin.call(method, url, json)));
    for (const [at, { status }] of replies.entries()) {
      expect(status, `${method} ${JSON.stringify(calls[at]).slice(0, 100)}`).toBeLessThan(500);
    }
  }
});
