import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { Uint8ArrayReader, Uint8ArrayWriter, ZipReader } from '@zip.js/zip.js';
import { expect, test, vi } from 'vitest';
import { KiB, MiB } from '../../core/base/limits';
import { ImageDecoder } from '../../service/site/image-decoder';
import { upright } from '../../service/site/upright';
import { describePicture, picture, withOrientation } from '../support/images';
import { BROKEN_REPLY, rawApi } from '../support/raw-api';
import { restoreBench } from '../support/restore-bench';
import { startTestService } from '../support/service';

const NO_KEY = { authorization: undefined };

async function served(files, prepare = (_bench) => {}) {
  const bench = await restoreBench(files);
  prepare(bench);
  await bench.snap();
  const api = rawApi(bench.service);
  const archive = async (path) => {
    const { json } = await api.call('POST', '/links', { source: 'work', path });
    return api.send('GET', json.url, undefined, NO_KEY);
  };
  return { ...bench, api, archive };
}

test('the page and its assets need no key, and nothing else of the site goes without', async () => {
  const api = rawApi(await startTestService());
  const get = (path) => api.send('GET', path, undefined, NO_KEY);
  const [first, second] = [await get('/'), await get('/')];
  const policy = first.headers['content-security-policy'];
  expect(policy).toMatch(/^default-src 'none'; script-src 'nonce-[^']+';/);
  expect(policy).not.toMatch(/unsafe/);
  expect(policy).not.toBe(second.headers['content-security-policy']);
  expect((await get('/site.js')).headers['content-type']).toMatch(/javascript/);
  expect((await get('/site.css')).headers['content-type']).toMatch(/css/);
  for (const path of ['/dashboard.js', '/../holdfast.js']) expect((await get(path)).status).toBe(404);
  for (const route of ['timeline/work', 'previews/work/a', 'thumbnails/work/a']) {
    expect((await get(`/api/v1/${route}`)).status).toBe(401);
  }
  expect((await get('/api/v1/shared/folder/work.zip?link=made-up')).status).toBe(403);
});

test('the timeline pages from the newest snapshot back', async () => {
  const api = rawApi(await startTestService());
  const ids = [];
  for (const a of 'abc') ids.unshift((await api.save({ a })).json.snapshot.id);
  await api.save({ a: 'a' }, { source: 'other' });
  const first = await api.get('/timeline/work?limit=2');
  const second = await api.get(`/timeline/work?limit=2&before=${first.next}`);
  expect([...first.snapshots, ...second.snapshots].map(({ id }) => id)).toEqual(ids);
  expect(second.next).toBeNull();
  expect((await api.get('/timeline/work?before=x')).code).toBe('bad_request');
});

test('a preview reads text as people save it, and tells binary and cut files', async () => {
  const text = 'café\r\nline two';
  const forms = {
    plain: text,
    bom: `\ufeff${text}`,
    little: Buffer.from(`\ufeff${text}`, 'utf16le'),
    big: Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    unmarked: Buffer.from(text, 'utf16le'),
    legacy: Buffer.from(text, 'latin1'),
  };
  const [windows, binary] = [Buffer.from([0x80, 0x93, 0x61, 0x94]), Buffer.from([1, 0, 0, 2, 0])];
  const { api } = await served({
    ...forms,
    windows,
    'in/binary': binary,
    photo: picture(9, 9, 'jpeg'),
    'a.bmp': 'BMX',
    long: '€'.repeat(100 * KiB),
  });
  for (const name of Object.keys(forms)) {
    expect(await api.get(`/previews/work/${name}`)).toEqual({ text: 'café\nline two', truncated: false });
  }
  expect((await api.get('/previews/work/windows')).text).toBe('€“a”');
  expect(await api.get('/previews/work/in/binary')).toEqual({ text: null, truncated: false });
  expect(await api.get('/previews/work/photo')).toEqual({ text: null, truncated: false, image: true });
  expect((await api.get('/previews/work/a.bmp')).text).toBe('BMX');
  expect(await api.get('/previews/work/long')).toEqual({ text: '€'.repeat((256 * KiB) / 3), truncated: true });
  expect((await api.get('/previews/work/in')).message).toContain('is a folder');
});

test('thumbnails are made once, in fixed sizes, upright, and never of too many pixels', async ({ onTestFinished }) => {
  const huge = picture(4, 4);
  for (const at of [16, 20]) huge.writeUInt32BE(20_000, at);
  const jpeg = picture(400, 200, 'jpeg');
  const png = picture(400, 200);
  const files = { png, jpeg, webp: picture(400, 200, 'webp'), turned: withOrientation(jpeg, 8), huge };
  const { api } = await served({ ...files, cut: png.subarray(0, 100), svg: '<svg width="1" height="1"/>' });
  const render = vi.spyOn(ImageDecoder.prototype, 'render');
  onTestFinished(() => render.mockRestore());
  const get = (name, size = 64) => api.call('GET', `/thumbnails/work/${name}?size=${size}`);
  expect((await get('huge')).json).toMatchObject({ code: 'too_large', message: expect.stringContaining('20000 ×') });
  expect((await get('svg')).status).toBe(415);
  expect((await get('png', 65)).status).toBe(400);
  expect(render).not.toHaveBeenCalled();
  await Promise.all([get('png'), get('png')]).then(() => get('png'));
  expect(render).toHaveBeenCalledTimes(1);
  expect((await get('cut')).status).toBe(415);
  for (const name of ['png', 'jpeg', 'webp']) expect(describePicture((await get(name)).bytes)).toBe('64x32 red');
  expect(describePicture((await get('turned', 256)).bytes)).toBe('128x256 blue');
  expect(describePicture((await get('png', 1024)).bytes)).toBe('400x200 red');
  expect((await get('jpeg')).headers['content-type']).toBe('image/jpeg');
});

test('each Exif orientation is undone', () => {
  const stored = { pixels: new Uint8Array(Uint32Array.of(1, 2, 3, 4, 5, 6).buffer), width: 3, height: 2 };
  const shown = [1, 2, 3, 4, 5, 6, 7, 8].map((n) => new Uint32Array(upright(stored, n).pixels.buffer).join(''));
  expect(shown).toEqual(['123456', '321654', '654321', '456123', '142536', '415263', '635241', '362514']);
});

test('an archive keeps bytes, names, modes, links and empty folders, and names what was not read', async () => {
  const large = randomBytes(2 * MiB);
  const files = { 'in/large': large, ' é "x"\n ': 'odd', run: '#!', empty: '', secret: 'x' };
  const { archive } = await served(files, ({ at, forbidReading }) => {
    writeFileSync(Buffer.concat([Buffer.from(at('/')), Buffer.of(0xff)]), 'stray');
    chmodSync(at('run'), 0o751);
    symlinkSync('in/large', at('link'));
    mkdirSync(at('hollow'));
    forbidReading(at('secret'));
  });
  const { headers, bytes } = await archive('');
  expect(headers['content-disposition']).toMatch(/^attachment; filename="?work\.zip/);
  const found = {};
  const modes = {};
  for (const entry of await new ZipReader(new Uint8ArrayReader(bytes)).getEntries()) {
    const name = Buffer.from(entry.rawFilename).toString(entry.filenameUTF8 ? 'utf8' : 'latin1');
    const data = !entry.directory && (await entry.getData(new Uint8ArrayWriter(), { checkSignature: true }));
    [found[name], modes[name]] = [data && Buffer.from(data).toString('latin1'), entry.externalFileAttributes >>> 16];
  }
  expect(found).toEqual({
    'work/': false,
    'work/ é "x"\n ': 'odd',
    'work/empty': '',
    'work/hollow/': false,
    'work/in/': false,
    'work/in/large': large.toString('latin1'),
    'work/link': 'in/large',
    'work/run': '#!',
    'work/\xff': 'stray',
    'work.not-read.txt': expect.stringContaining('\nwork/secret\n'),
  });
  expect([modes['work/run'], modes['work/link'] & 0o170000]).toEqual([0o100751, 0o120000]);
});

test('damage breaks an archive rather than end it', async () => {
  const files = { 'a/large': randomBytes(3 * MiB), 'b/before': randomBytes(MiB), 'b/small': randomBytes(999) };
  const { archive, damage } = await served(files);
  damage(files['a/large'].subarray(-100));
  damage(files['b/small']);
  for (const folder of ['a', 'b']) {
    await expect(archive(folder)).rejects.toMatchObject({ code: BROKEN_REPLY['HTTP/1.1'] });
  }
});
