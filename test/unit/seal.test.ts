import { createDecipheriv, hkdfSync, scryptSync } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fingerprintOf, parseRecoveryKey, recoveryKeyOf, sealedCodec } from '../../client/seal/master-key';
import { makeSeal, openSeal, parseSeal } from '../../client/seal/seal-text';
import { sealedSnapshots } from '../../client/seal/sealed-snapshots';
import { SEAL_ROOM } from '../../core/format/frame';
import { PLAIN_KEYS } from '../../core/format/objects';
import { commitSchema } from '../../core/protocol/snapshots';
import { SignInLimit } from '../../service/access/sign-in-limit';
import { seededBytes } from '../support/built-helpers';
import { commitOf, helper } from '../support/raw-api';

const [master, other] = [Buffer.alloc(32, 1), Buffer.alloc(32, 2)];
const code = (wanted) => expect.objectContaining({ code: wanted });
const seeded = { seed: 8, numRuns: 200 };

/** The format as docs/sealed-vaults.md gives it, with none of the product's code. */
const keyFor = (purpose, bytes = 32) => Buffer.from(hkdfSync('sha256', master, '', `holdfast v1 ${purpose}`, bytes));
function unbox(key, box, context = '') {
  const decipher = createDecipheriv('aes-256-gcm', key, box.subarray(-28, -16)).setAuthTag(box.subarray(-16));
  return Buffer.concat([decipher.setAAD(Buffer.from(context)).update(box.subarray(0, -28)), decipher.final()]);
}

describe('a frame', () => {
  const { cipher, keys } = sealedCodec(helper, master);
  const open = async (stored, using = cipher) => using.open(Buffer.from(stored), Buffer.alloc);

  it.each([0, 1, 65_535, 65_536, 1 << 20])('of %i bytes is sealed as documented, in place too', async (size) => {
    const plain = seededBytes('frame', size);
    const room = Buffer.concat([plain], size + SEAL_ROOM);
    const [apart, inPlace] = [await cipher.seal(plain), await cipher.seal(room.subarray(0, size), room)];
    expect(inPlace.buffer === room.buffer).toBe(true);
    expect(apart.equals(inPlace)).toBe(false);
    for (const stored of [apart, inPlace]) {
      expect(unbox(keyFor('frame'), stored).equals(plain)).toBe(true);
      expect((await open(stored)).equals(plain)).toBe(true);
    }
  });

  it('is refused with any byte altered, cut anywhere, or under another key', async () => {
    const stored = await cipher.seal(Buffer.from('a few bytes'));
    for (let at = 0; at < stored.length; at++) {
      await expect(open(stored.with(at, stored[at] ^ 1))).rejects.toThrow(code('damaged'));
      await expect(open(stored.subarray(0, at))).rejects.toThrow(code('damaged'));
    }
    await expect(open(stored, sealedCodec(helper, other).cipher)).rejects.toThrow(code('damaged'));
  });

  it('holds chunks whose ids and boundaries depend on the key', async () => {
    expect(keys).toEqual({
      chunk: { idKey: keyFor('chunk id'), gear: keyFor('gear table', 2048) },
      manifest: keyFor('manifest id'),
    });
    const data = seededBytes('chunks', 1 << 20);
    const all = [PLAIN_KEYS, keys, sealedCodec(helper, other).keys];
    const cuts = await Promise.all(all.map(({ chunk }) => helper.cut(data, { last: true, afterZeros: false }, chunk)));
    const inner = cuts.flatMap((some) => some.slice(1).map(({ offset }) => offset));
    expect(inner.length).toBeGreaterThan(20);
    expect(new Set(inner).size).toBe(inner.length);
    expect(cuts[1][0].id).toBe(helper.hash(data.subarray(0, cuts[1][0].size), keyFor('chunk id')));
  });
});

describe('a seal', async () => {
  const text = await makeSeal(master, 'caf\u00e9 noir');

  it('is the master key under scrypt, as documented, however the passphrase was typed', async () => {
    const [, , logN, r, p, salt, fingerprint, box] = text.split('.');
    expect([logN, r, p, fingerprint]).toEqual(['17', '8', '1', keyFor('fingerprint', 16).toString('hex')]);
    const key = scryptSync('caf\u00e9 noir', Buffer.from(salt, 'base64url'), 32, { N: 2 ** 17, maxmem: 2 ** 28 });
    expect(unbox(key, Buffer.from(box, 'base64url'), text.slice(0, -box.length - 1))).toEqual(master);
    expect(await openSeal(parseSeal(text), '\ufeffcafe\u0301\u00a0noir\r\n')).toEqual(master);
  });

  it.each(['30.8.1', '20.8.1', '17.99.1', '17.8.99', '1.8.1', '17.0.0', '-1.8.1'])('may not cost %s', (cost) => {
    expect(() => parseSeal(text.replace('17.8.1', cost))).toThrow(code('damaged'));
  });

  it('is refused when cut, or from a newer version', () => {
    for (let at = 0; at < text.length; at++) expect(() => parseSeal(text.slice(0, at))).toThrow(code('damaged'));
    expect(() => parseSeal(text.replace('hfseal1', 'hfseal2'))).toThrow(code('newer_format'));
  });
});

it('a recovery key outlasts retyping, and a slip is noticed', () => {
  const key = recoveryKeyOf(master);
  expect(parseRecoveryKey(` ${key.toLowerCase().replaceAll('-', ' \u2013\n')}\r\n`)).toEqual(master);
  for (const slip of [key.replace('0101', '0110'), key.slice(0, -5), `${key}0`, key.replace('01', 'O1')]) {
    expect(() => parseRecoveryKey(slip)).toThrow(/mistyped/);
  }
  expect(parseRecoveryKey('a passphrase')).toBeNull();
  expect(fingerprintOf(master)).not.toBe(fingerprintOf(other));
});

describe('the codec of sealed snapshots', () => {
  const snapshotCodec = sealedSnapshots(master);
  const time = '2024-01-01T00:00:00.000Z';
  const store = (commit, using = snapshotCodec) => ({ ...using.encodeCommit(commit), time, receivedAt: time });
  const commit = commitOf('a'.repeat(64), { label: 'before the rewrite' });

  it('gives back any label and path, and the longest that fit the protocol', () => {
    const check = (label, source = 'work') => {
      const stored = store({ ...commit, source, label, details: { ...commit.details, path: label } });
      expect(commitSchema.safeParse(stored).success).toBe(true);
      expect(snapshotCodec.decodeSnapshot(stored)).toMatchObject({ source, label, path: label });
    };
    fc.assert(fc.property(fc.string({ unit: 'binary', minLength: 1 }), check), seeded);
    check('語'.repeat(500), 'é'.repeat(100));
    expect(() => snapshotCodec.encodeLabel(commit.id, 'x'.repeat(501))).toThrow(/500 characters/);
    expect(() => store({ ...commit, source: 'a:b' })).toThrow(code('usage'));
  });

  it('hides a name alike each time, in either Unicode form, and blurs its length', () => {
    expect(snapshotCodec.encodeName('cafe\u0301')).toBe(snapshotCodec.encodeName('caf\u00e9'));
    expect(snapshotCodec.encodeName('a')).toHaveLength(snapshotCodec.encodeName('a'.repeat(32)).length);
    expect(snapshotCodec.encodeName('a')).not.toBe(sealedSnapshots(other).encodeName('a'));
    // A drift would split every history in two.
    expect(snapshotCodec.encodeName('work')).toMatchInlineSnapshot(
      `"67BLKIuzy0jTDezChZmZ_P3GWf3138dsVR9nvh_UZZLc6EZiA5tW2UP5YAAoQFOc"`,
    );
  });

  it('binds the details as documented', () => {
    const { id, source, root, details, label } = store(commit);
    const context = JSON.stringify([id, source, root, null, true]);
    const text = (padded) => padded.toString('latin1').replace(/\xff*$/, '');
    expect(JSON.parse(text(unbox(keyFor('details'), Buffer.from(details, 'base64url'), context)))).toEqual(
      commit.details,
    );
    expect(text(unbox(keyFor('label'), Buffer.from(label, 'base64url'), id))).toBe(commit.label);
  });

  const sibling = store(commitOf('b'.repeat(64), { source: 'other', parent: commit.id, complete: false, label: 'x' }));
  it.each(['id', 'source', 'root', 'parent', 'complete', 'details', 'label'])('catches a swapped %s', (field) => {
    expect(() => snapshotCodec.decodeSnapshot({ ...store(commit), [field]: sibling[field] })).toThrow(code('damaged'));
  });

  it('refuses plain details, a plain label and another vault, and ignores added fields', () => {
    for (const change of [{ details: commit.details }, { label: 'plain' }, store(commit, sealedSnapshots(other))]) {
      expect(() => snapshotCodec.decodeSnapshot({ ...store(commit), ...change })).toThrow(code('damaged'));
    }
    expect(snapshotCodec.decodeSnapshot({ ...store(commit), path: '/etc', stamp: {} })).toEqual(
      snapshotCodec.decodeSnapshot(store(commit)),
    );
  });
});

describe('the limit on failed sign-ins', () => {
  it('remembers a bounded number of addresses', () => {
    const limit = new SignInLimit();
    for (let at = 0; at < 30_000; at++) limit.fail(`10.0.${at >> 8}.${at & 255}`, 0);
    expect(limit.size).toBe(10_000);
  });

  it('counts an IPv6 network as one, and IPv4 hosts apart', () => {
    const limit = new SignInLimit(1);
    const over = (address) => limit.fail(address, 0) !== null;
    expect(['2001:db8::1', '2001:db8::a:b:c:d', '2001:db8:0:1::'].map(over)).toEqual([false, true, false]);
    expect(['::ffff:10.0.0.1', '::ffff:10.0.0.2', '::1'].map(over)).toEqual([false, false, false]);
  });
});
