import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import {
  backup,
  changePassphrase,
  forgetSeal,
  recoverSeal,
  restore,
  sealVault,
  vaultState,
} from '../../client/api/index';
import { recoveryKeyOf } from '../../client/seal/master-key';
import { makeSeal } from '../../client/seal/seal-text';
import { withParity } from '../../core/format/parity';
import { SECTOR } from '../../native/helper';
import { spellOut } from '../../service/catalog/records/abbreviations';
import { seededBytes } from '../support/built-helpers';
import { commitOf, helper, rawApi, storedPacks } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { everythingIn, goBetween, MASTER, PASSPHRASE, RECOVERY_KEY, SEAL, sealedBench } from '../support/sealed';
import { workbench, writeFiles } from '../support/workbench';

const refusal = (promise) =>
  promise.then(
    () => expect.fail('it was not refused'),
    (error) => error.code,
  );
const optionsFor = ({ url, apiKey }, more = {}) => ({ server: url, apiKey, home: scratch(), ...more });

it.each([
  ['a sealed vault shows no marker', sealedBench, false],
  ['a plain vault shows every marker, so the search can find them', workbench, true],
])('in storage and on the wire, %s', async (_, makeBench, shown) => {
  const { service, client } = await makeBench();
  const between = await goBetween(service);
  const connection = await client({ server: between.url });
  const content = seededBytes('marker', 5000);
  const folder = writeFiles(join(scratch(), 'Qz7-path'), { 'Jk4-folder/Vx9-file': content });
  await backup(connection, { path: folder, name: 'Wm2-source', label: 'Yb5-label' });
  writeFiles(folder, { 'Jk4-folder/Vx9-file': seededBytes('edit', 5000) });
  const { snapshot } = await backup(connection, { path: folder, name: 'Wm2-source' });
  await connection.annotate(snapshot.id, { label: 'Tn8-later' });
  const [first] = await connection.snapshots('Wm2-source');
  await restore(connection, { snapshot: first, to: scratch() });
  await service.stop();

  const names = ['Qz7-path', 'Jk4-folder', 'Vx9-file', 'Wm2-source', 'Yb5-label', 'Tn8-later', `"${hostname()}"`];
  const markers = [...names, content.subarray(0, 32), Buffer.from(helper.hash(content), 'hex')];
  // The catalog abbreviates the JSON around the host's name.
  const stored = everythingIn(service.store);
  const spelledOut = Buffer.from(spellOut(stored.toString('latin1')), 'latin1');
  for (const bytes of [between.wire(), Buffer.concat([stored, spelledOut])]) {
    expect(markers.map((marker) => bytes.includes(marker))).toEqual(markers.map(() => shown));
    expect([MASTER, PASSPHRASE, RECOVERY_KEY].filter((secret) => bytes.includes(secret))).toEqual([]);
  }
});

describe('what the service alters', () => {
  it.each(['altered', 'swapped'])('a frame that was %s gives an error and no wrong bytes', async (how) => {
    const { service, backUp, write, connection } = await sealedBench({ a: seededBytes('one', 5000) });
    const { snapshot } = await backUp();
    write({ a: seededBytes('two', 5000) });
    await backUp();
    const [one, two] = (await storedPacks(service)).slice(-2).map(({ name, frames }) => {
      const path = join(service.store, name);
      const body = readFileSync(path).subarray(0, -4 * SECTOR);
      const { offset, storedSize } = frames.find(({ kind }) => kind === 'chunk');
      return { path, body, chunks: body.subarray(offset, offset + storedSize) };
    });
    if (how === 'altered') one.chunks[100] ^= 1;
    else two.chunks.copy(one.chunks);
    // Whoever can write to the store can make the parity fit.
    writeFileSync(one.path, Buffer.concat(await withParity(helper, [one.body])));
    const to = scratch();
    const { problems } = await restore(connection, { snapshot, to });
    expect(problems).toMatchObject([{ path: 'a', message: expect.stringMatching(/damaged/) }]);
    expect(readdirSync(to)).toEqual([]);
  });

  it('a snapshot is refused when it is altered, or genuine but not the one asked for', async () => {
    const { service, backUp, client } = await sealedBench({ a: '1' });
    const [mine, theirs] = [(await backUp({ name: 'mine' })).snapshot, (await backUp({ name: 'theirs' })).snapshot];
    const between = await goBetween(service);
    const connection = await client({ server: between.url });
    const asks = [
      () => connection.latest('mine'),
      () => connection.snapshot(mine.id),
      () => connection.snapshots('mine'),
      () => connection.annotate(mine.id, { pinned: true }),
    ];
    for (const ask of asks) expect([await ask()].flat()).toMatchObject([{ id: mine.id }]);
    const genuine = await rawApi(service).get(`/snapshots/${theirs.id}`);
    for (const change of [genuine, { root: 'f'.repeat(64) }, { details: commitOf('').details }]) {
      between.lie = (_, json) =>
        JSON.parse(JSON.stringify(json), (_, value) => (value?.id === mine.id ? { ...value, ...change } : value));
      for (const ask of asks) expect(await refusal(ask())).toBe('damaged');
    }
  });

  it('a commit forged with only an API key can be passed over on purpose', async () => {
    const { service, backUp, client, connection } = await sealedBench({ a: '1' });
    const { snapshot } = await backUp();
    const forged = commitOf(snapshot.root, { source: connection.snapshotCodec.encodeName('work'), details: 'rubbish' });
    expect((await rawApi(service).commit(forged)).status).toBe(200);
    await expect(connection.snapshots('work')).rejects.toThrow(/HOLDFAST_ALTERED=skip/);
    const onAltered = vi.fn();
    const lenient = await client({ onAltered });
    expect([await lenient.snapshots('work'), await lenient.latest('work')]).toEqual([[snapshot], snapshot]);
    expect(await lenient.sources()).toEqual([{ name: 'work', snapshots: 1, latest: snapshot }]);
    expect(onAltered.mock.calls[0][0].details.snapshot).toBe(forged.id);
  });
});

describe('a client that knows a vault as sealed', () => {
  it('sends nothing whatever the service says, offline too, until the seal is forgotten', async () => {
    const { service, client } = await sealedBench();
    const between = await goBetween(service);
    const here = { server: between.url, home: scratch() };
    await client(here);
    const { key } = (await rawApi(service).call('POST', '/keys', { name: 'new', role: 'append' })).json;
    const foreign = await makeSeal(Buffer.alloc(32, 9), PASSPHRASE);
    for (const [said, options, expected] of [
      [{ seal: null }, { passphrase: undefined }, 'not_sealed'],
      [{ seal: null, storeId: 'another', vault: 'renamed' }, { passphrase: undefined }, 'not_sealed'],
      [{ seal: null }, { passphrase: undefined, apiKey: key }, 'not_sealed'],
      [{ seal: undefined }, { passphrase: undefined }, 'bad_request'],
      [{ seal: '' }, { passphrase: undefined }, 'damaged'],
      [{ seal: foreign }, { passphrase: PASSPHRASE }, 'refused'],
      [{ seal: foreign, vault: 'renamed' }, { passphrase: PASSPHRASE }, 'refused'],
    ]) {
      between.lie = (_, info) => ({ ...info, ...said });
      expect(await refusal(client({ ...here, ...options }))).toBe(expected);
    }
    expect(new Set(between.requests)).toEqual(new Set(['GET /info']));

    const other = { server: between.url, home: scratch(), passphrase: undefined };
    between.lie = (_, info) => info;
    expect(await refusal(client(other))).toBe('sealed');
    between.lie = (_, info) => ({ ...info, seal: null });
    expect(await refusal(client(other))).toBe('not_sealed');
    await forgetSeal({ ...other, apiKey: service.apiKey });
    expect((await client(other)).codec.cipher).toBeUndefined();

    between.stop();
    expect((await client({ ...here, allowOffline: true })).info.seal).toBe(SEAL);
    expect(await refusal(client({ ...here, allowOffline: true, passphrase: undefined }))).toBe('sealed');
  });

  it('does not take a damaged note of the seal for none', async () => {
    const { connection, client } = await sealedBench();
    const folder = join(connection.home, 'seals');
    for (const name of readdirSync(folder)) writeFileSync(join(folder, name), '');
    await expect(client({ home: connection.home })).rejects.toThrow(/note of the seal in .* is damaged/);
  });

  it('is also one that was given a passphrase, but not one that could ask for it', async () => {
    const { client } = await workbench();
    expect(await refusal(client({ passphrase: PASSPHRASE }))).toBe('not_sealed');
    await client({ askPassphrase: () => expect.fail('asked for a plain vault') });
  });
});

describe('the passphrase', () => {
  it('is checked with the cached key too, which can be turned off', async () => {
    const { client } = await sealedBench();
    const home = scratch();
    await client({ home, passphrase: undefined, askPassphrase: async () => PASSPHRASE.normalize('NFD') });
    const file = join(home, 'seals', `${SEAL.split('.')[6]}.key`);
    const cached = readFileSync(file);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    const secrets = [MASTER, MASTER.toString('hex'), MASTER.toString('base64url'), PASSPHRASE];
    expect(secrets.filter((secret) => everythingIn(home).includes(secret))).toEqual([]);
    await client({ home, passphrase: PASSPHRASE });
    // The slow way would have written it with a new salt.
    expect(readFileSync(file)).toEqual(cached);
    expect(await refusal(client({ home, passphrase: 'not it' }))).toBe('wrong_passphrase');
    expect(await refusal(client({ home, passphrase: recoveryKeyOf(Buffer.alloc(32)) }))).toBe('wrong_passphrase');
    await client({ home, passphrase: PASSPHRASE, keyCache: false });
    expect(existsSync(file)).toBe(false);
  });

  it('changes for every machine, and of two changes at once only one holds', async () => {
    const { service, client, backUp } = await sealedBench({ a: '1' });
    const { snapshot } = await backUp();
    const { home } = await client({ passphrase: PASSPHRASE });
    const admin = optionsFor(service, { passphrase: RECOVERY_KEY });
    const overtaken = async () => (await changePassphrase(admin, 'the winner'), 'the loser');
    expect(await refusal(changePassphrase(admin, overtaken))).toBe('conflict');
    expect(await refusal(client({ home, passphrase: PASSPHRASE }))).toBe('wrong_passphrase');
    expect(await (await client({ home, passphrase: 'the winner' })).latest('work')).toEqual(snapshot);
  });

  it('is replaced with the recovery key, even when the seal is ruined', async () => {
    const { service, client, backUp } = await sealedBench({ a: '1' });
    const { snapshot } = await backUp();
    await rawApi(service).call('PUT', '/seal', { seal: 'ruined', replaces: SEAL });
    await expect(client()).rejects.toThrow(/seal --recover/);
    const admin = optionsFor(service);
    expect(await refusal(recoverSeal(admin, recoveryKeyOf(Buffer.alloc(32)), 'x'))).toBe('wrong_passphrase');
    await recoverSeal(admin, RECOVERY_KEY, 'a new one');
    expect(await (await client({ home: admin.home, passphrase: 'a new one' })).latest('work')).toEqual(snapshot);
  });

  it('is set only on an empty vault, and must be one', async () => {
    const { service, backUp, client } = await workbench({ a: '1' });
    const admin = optionsFor(service);
    expect(await vaultState(admin)).toMatchObject({ sealed: false, empty: true, sealable: true });
    for (const bad of [' \n', RECOVERY_KEY]) expect(await refusal(sealVault(admin, bad))).toBe('usage');
    expect(await refusal(sealVault(admin, async () => (await backUp(), PASSPHRASE)))).toBe('conflict');
    expect(await vaultState(admin)).toMatchObject({ sealed: false, empty: false, sealable: false });
    await client({ home: admin.home });
  });
});
