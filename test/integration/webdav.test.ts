import { randomBytes } from 'node:crypto';
import { symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { MiB } from '../../core/base/limits';
import { BROKEN_REPLY, rawApi } from '../support/raw-api';
import { restoreBench } from '../support/restore-bench';
import { startTestService } from '../support/service';
import { davClient } from '../support/webdav';

const LATEST = '/webdav/work/latest';

async function served(files, prepare = (_bench) => {}, protocol = 'HTTP/1.1') {
  const bench = await restoreBench(files);
  await prepare(bench);
  const snapshot = await bench.snap();
  return { ...bench, snapshot, dav: davClient(bench.service, protocol) };
}

describe.each(['HTTP/1.1', 'HTTP/2'])('over %s', (protocol) => {
  test('OPTIONS says class 1, at / too; the rest needs the key, and writes are refused', async () => {
    const { dav } = await served({ a: 'a' }, undefined, protocol);
    for (const path of ['/', '/webdav', `${LATEST}/a`]) {
      expect(await dav.send('OPTIONS', path)).toMatchObject({ status: 200, headers: { dav: '1' } });
    }
    for (const path of ['/', LATEST]) {
      const refused = await dav.send('PROPFIND', path, { depth: '1', authorization: `Basic ${btoa('a:wrong')}` });
      expect([refused.status, refused.headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic /)]);
    }
    for (const method of ['PUT', 'DELETE', 'MKCOL', 'MOVE', 'COPY', 'PROPPATCH', 'LOCK', 'POST']) {
      const reply = await dav.send(method, `${LATEST}/a`, {}, 'b');
      expect([reply.status, reply.headers.allow]).toEqual([405, 'OPTIONS, PROPFIND, GET, HEAD']);
    }
  });

  test('every parent lists its child, with or without a slash, and a missing path is 404', async () => {
    const { dav } = await served({ 'src/a.txt': 'hello' }, undefined, protocol);
    const trail = ['/', '/webdav/', '/webdav/work/', `${LATEST}/`, `${LATEST}/src/`, `${LATEST}/src/a.txt`];
    for (const [at, path] of trail.slice(0, -1).entries()) {
      const listing = await dav.list(path);
      expect(Object.keys(listing)).toEqual(expect.arrayContaining([path, trail[at + 1]]));
      expect(await dav.list(path.slice(0, -1) || '/')).toEqual(listing);
      expect(listing[path].resourcetype).toBe('collection');
      for (const { getlastmodified } of Object.values(listing)) {
        expect(getlastmodified).toMatch(/^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT$/);
      }
    }
    const { headers } = await dav.send('HEAD', trail.at(-1));
    expect((await dav.list(trail.at(-1), { depth: '0' }))[trail.at(-1)]).toMatchObject({
      resourcetype: '',
      getcontentlength: '5',
      getcontenttype: 'text/plain',
      getetag: headers.etag,
      getlastmodified: headers['last-modified'],
    });
    for (const path of ['none', 'none/snapshots', '%FF', 'work/other', 'work/snapshots/1999-01-01']) {
      expect((await dav.send('PROPFIND', `/webdav/${path}`, { depth: '0' })).status).toBe(404);
    }
    for (const path of ['none', 'src/a.txt/b']) expect((await dav.get(`${LATEST}/${path}`)).status).toBe(404);
    for (const path of ['src/../src', '%2e%2e', 'src%2Fa.txt']) {
      expect((await dav.get(`${LATEST}/${path}`)).status).toBe(400);
    }
  });

  test('ranges and conditions, of a small file and of a streamed one', async () => {
    const files = { small: randomBytes(3000), large: randomBytes(3 * MiB), empty: '' };
    const { dav } = await served(files, undefined, protocol);
    expect(await dav.get(`${LATEST}/empty`)).toMatchObject({ status: 200, headers: { 'content-length': '0' } });
    for (const name of ['small', 'large']) {
      const [bytes, get] = [files[name], (headers = {}) => dav.get(`${LATEST}/${name}`, headers)];
      const { etag, 'last-modified': date } = (await get()).headers;
      const cases = [
        [{}, 200, bytes],
        [{ range: `bytes=7-${bytes.length - 9}` }, 206, bytes.subarray(7, -8)],
        [{ range: 'bytes=-10' }, 206, bytes.subarray(-10)],
        [{ range: 'bytes=-99999999' }, 206, bytes],
        [{ range: 'bytes=2000-99999999' }, 206, bytes.subarray(2000)],
        [{ range: 'bytes=0-1,9-10' }, 200, bytes],
        [{ range: 'lines=1-2' }, 200, bytes],
        [{ range: 'bytes=5-', 'if-range': etag }, 206, bytes.subarray(5)],
        [{ range: 'bytes=5-', 'if-range': date }, 206, bytes.subarray(5)],
        [{ range: 'bytes=5-', 'if-range': '"other"' }, 200, bytes],
        [{ 'if-none-match': `"other", W/${etag}` }, 304, ''],
        [{ 'if-none-match': '"other"', 'if-modified-since': date }, 200, bytes],
        [{ 'if-modified-since': date }, 304, ''],
        [{ 'if-modified-since': 'Fri, 01 Jan 2100 00:00:00 GMT' }, 200, bytes],
        [{ 'if-match': '"other"' }, 412, ''],
        [{ 'if-match': etag }, 200, bytes],
        [{ 'if-unmodified-since': 'Thu, 01 Jan 1970 00:00:00 GMT' }, 412, ''],
      ];
      for (const [headers, status, wanted] of cases) {
        const reply = await get(headers);
        expect([headers, reply.status, reply.bytes.equals(Buffer.from(wanted))]).toEqual([headers, status, true]);
      }
      expect((await get({ range: 'bytes=1-2' })).headers['content-range']).toBe(`bytes 1-2/${bytes.length}`);
      const beyond = await get({ range: `bytes=${bytes.length}-` });
      expect([beyond.status, beyond.headers['content-range']]).toEqual([416, `bytes */${bytes.length}`]);
    }
  });

  test('damage gives an error or breaks the reply, and spares the neighbours', async () => {
    const files = { a: randomBytes(999), b: randomBytes(999), c: randomBytes(999), large: randomBytes(4 * MiB) };
    const { dav, damage, service } = await served(files, undefined, protocol);
    damage(files.b);
    damage(files.large.subarray(-100));
    for (const name of ['a', 'c']) expect((await dav.get(`${LATEST}/${name}`)).bytes).toEqual(files[name]);
    const reply = await dav.get(`${LATEST}/b`);
    expect([reply.status, reply.json.code, reply.headers.etag]).toEqual([500, 'damaged', undefined]);
    await expect(dav.get(`${LATEST}/large`)).rejects.toMatchObject({ code: BROKEN_REPLY[protocol] });
    expect((await rawApi(service).get('/usage')).damagedObjects).toBe(2);
  });
});

test('awkward names are listed, and each href leads to its file', async () => {
  const names = ['a&b', 'a#b', '100%', '%41', "it's", '<b>"x"', 'a?b+c d', 'new\nline', 'bell\x07', '\uffff', '日本'];
  const all = [...names.map((name) => Buffer.from(name)), Buffer.from([0xfe]), Buffer.from([0xff])];
  const { dav } = await served({}, ({ folder }) => {
    for (const name of all) writeFileSync(Buffer.concat([Buffer.from(`${folder}/`), name]), name);
  });
  const hrefs = await dav.members(LATEST);
  const contents = await Promise.all(hrefs.map(async (href) => (await dav.get(href)).bytes));
  expect(contents).toEqual(all.sort(Buffer.compare));
  for (const href of hrefs) expect(href).toMatch(/^[\w/%.~-]+$/);
  expect((await dav.send('PROPFIND', LATEST, { depth: '1' })).bytes.toString()).not.toMatch(/[^\P{Cc}\n]|\uffff/u);
  const index = await dav.text(LATEST);
  for (const href of hrefs) expect(index).toContain(`href="${href}"`);
  expect(index).toContain('&lt;b&gt;&quot;x&quot;');
  expect(index).not.toContain('<b>');
});

test("hrefs stay below a proxy's prefix, which can add nothing but a path", async () => {
  const { dav } = await served({ f: '1' });
  const ask = (method: string, prefix: string) =>
    dav.send(method, '/webdav/work/latest/', { depth: '1', 'x-forwarded-prefix': prefix });
  for (const [prefix, path] of [
    ['/backup/', '/backup'],
    ['/a, /b', '/a/b'],
    ['//host/"<', '/host/%22%3C'],
    ['/', ''],
  ]) {
    expect((await ask('PROPFIND', prefix)).bytes.toString()).toContain(`<D:href>${path}/webdav/work/latest/f<`);
    expect((await ask('GET', prefix)).bytes.toString()).toContain(`href="${path}/webdav/work/latest/f"`);
  }
  for (const prefix of ['backup', '/a/../b']) expect((await ask('PROPFIND', prefix)).status).toBe(400);
});

test('a path in NFD finds a name in NFC, and an exact match comes first', async () => {
  const [nfc, nfd] = ['caf\u00e9', 'cafe\u0301'];
  const { dav, backUp } = await served({ [`${nfc}/x`]: 'only', [`both/${nfc}`]: 'nfc', [`both/${nfd}`]: 'nfd' });
  await backUp({ name: nfc });
  const root = encodeURI(`/webdav/${nfd}/latest`);
  expect(await dav.members(`${root}/${encodeURI(nfd)}`)).toEqual([`${root}/${encodeURI(nfd)}/x`]);
  expect(await dav.text(`${root}/both/${encodeURI(nfc)}`)).toBe('nfc');
  expect(await dav.text(`${root}/both/${encodeURI(nfd)}`)).toBe('nfd');
});

test('stored HTML and SVG are sandboxed, and a date before 1970 is shown', async () => {
  const files = { 'a.html': '<script></script>', 'a.svg': '<svg/>' };
  const { dav } = await served(files, ({ at }) => utimesSync(at('a.svg'), new Date(0), new Date('1960-01-01')));
  for (const name of Object.keys(files)) {
    const { headers } = await dav.get(`${LATEST}/${name}`);
    expect(headers['content-security-policy']).toMatch(/^sandbox; default-src 'none'/);
    expect(headers['x-content-type-options']).toBe('nosniff');
  }
  expect((await dav.list(LATEST))[`${LATEST}/a.svg`].getlastmodified).toBe('Fri, 01 Jan 1960 00:00:00 GMT');
});

test('PROPFIND answers what was asked, and refuses infinity and bad bodies', async () => {
  const { dav } = await served({ a: 'abc' });
  const ask = async (inner) =>
    (await dav.list(`${LATEST}/a`, { body: `<propfind xmlns="DAV:">${inner}</propfind>` }))[`${LATEST}/a`];
  expect(await ask('<prop><getcontentlength/><constructor/><x:y xmlns:x="a&amp;&quot;"/></prop>')).toEqual({
    getcontentlength: '3',
    constructor: null,
    y: null,
  });
  expect(await ask('<propname/>')).toMatchObject({ getcontentlength: '', getetag: '' });
  expect(await ask('<allprop/>')).toMatchObject({ getcontentlength: '3', displayname: 'a' });
  for (const depth of ['infinity', undefined]) {
    const reply = await dav.send('PROPFIND', LATEST, { depth });
    expect([reply.status, reply.bytes.toString()]).toEqual([403, expect.stringContaining('propfind-finite-depth')]);
  }
  expect((await dav.send('PROPFIND', LATEST, { depth: '2' })).status).toBe(400);
  expect((await dav.send('PROPFIND', LATEST, { depth: '0' }, '<propfind')).json.code).toBe('malformed');
  expect((await dav.send('PROPFIND', LATEST, { depth: '0' }, ' '.repeat(100_000))).status).toBe(413);
});

test('a link to a file of the snapshot is that file, and any other is its target as text', async () => {
  const asText = { folder: 'src', loop: 'loop', dangling: 'none', out: '../work/src/a', absolute: '/src/a' };
  const toFile = { direct: 'src/a', chained: 'direct', 'src/round': '../folder/./a' };
  const { dav } = await served({ 'src/a': 'content' }, ({ at }) => {
    for (const [path, target] of Object.entries({ ...asText, ...toFile })) symlinkSync(target, at(path));
  });
  const listing = { ...(await dav.list(LATEST)), ...(await dav.list(`${LATEST}/src`)) };
  for (const path of Object.keys({ ...asText, ...toFile })) {
    const wanted = asText[path] ?? 'content';
    expect(await dav.text(`${LATEST}/${path}`)).toBe(wanted);
    expect(listing[`${LATEST}/${path}`].getcontentlength).toBe(String(wanted.length));
  }
});

test('a file that was not read is listed, and is an error rather than empty', async () => {
  const { dav } = await served({ secret: 'x' }, ({ at, forbidReading }) => void forbidReading(at('secret')));
  expect(await dav.members(LATEST)).toEqual([`${LATEST}/secret`]);
  const reply = await dav.get(`${LATEST}/secret`);
  expect([reply.status, reply.json.message]).toEqual([403, expect.stringContaining('could not be read')]);
});

test('each snapshot lies under its day, with no colon in its name', async () => {
  const service = await startTestService();
  const dav = davClient(service);
  const wanted = {};
  for (const a of ['first', 'second']) {
    const { snapshot } = (await rawApi(service).save({ a })).json;
    const [day, clock] = snapshot.time.slice(0, 19).split('T');
    wanted[`/webdav/work/snapshots/${day}/${clock.replaceAll(':', '-')}_${snapshot.id.slice(0, 8)}/`] = a;
    expect(await dav.text(`${LATEST}/a`)).toBe(a);
  }
  const days = await dav.members('/webdav/work/snapshots');
  expect((await Promise.all(days.map(dav.members))).flat()).toEqual(Object.keys(wanted));
  for (const [path, a] of Object.entries(wanted)) {
    expect([await dav.members(path), await dav.text(`${path}a`)]).toEqual([[`${path}a`], a]);
  }
});

test('copying a folder of small files reads storage once a page, not once a file', async () => {
  const files = Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`f${1000 + n}`, `content ${n}`]));
  const { dav, service } = await served(files);
  const get = vi.spyOn(service.running.store.storage, 'get');
  for (const [name, content] of Object.entries(files)) expect(await dav.text(`${LATEST}/${name}`)).toBe(content);
  expect(get.mock.calls.length).toSatisfy((reads: number) => reads > 0 && reads < 20);
});
