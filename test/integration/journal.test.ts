import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import {
  compare,
  forget,
  forgetPath,
  leftWaiting,
  prune,
  read,
  restore,
  rollback,
  sealVault,
  sendWaiting,
} from '../../client/api/index';
import { allJournals, journalsRoot, spoolFolder } from '../../client/local/journal-folder';
import { HoldfastError } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { decodeCommit, encodeCommit } from '../../core/protocol/wire';
import { breakableLink } from '../support/breakable-link';
import { seededBytes } from '../support/built-helpers';
import { scratch } from '../support/scratch';
import { everythingIn, goBetween } from '../support/sealed';
import { startTestService } from '../support/service';
import { historyOf, until, watch, watching } from '../support/watching';
import { workbench, writeFiles } from '../support/workbench';

const ALL_SENT = { state: 'idle', spooledSnapshots: 0, spooledBytes: 0 };
const versions = (...texts) => texts.map((a) => ({ a }));
const secret = seededBytes(9, 600);
const isInJournal = ({ home }, bytes) => everythingIn(journalsRoot(home)).includes(bytes.subarray(100, 132));
const journalSize = ({ home }) => everythingIn(journalsRoot(home)).length;

/** A watched folder whose connection goes through `via(service)`. */
async function watchingVia(via, files, options = {}) {
  const bench = await workbench(files);
  const link = await via(bench.service);
  const connection = await bench.client({ server: link.url });
  const session = watch(connection, bench.folder, options);
  await session.after(() => {});
  return { ...bench, link, connection, session };
}

describe('whatever the service does', () => {
  it('keeps each save with its real time while that is down, across a restart, and sends them by itself', async () => {
    const { session, service, client, connection, folder, history } = await watching({ a: '0' });
    await service.stop();
    const kept = [await session.save({ a: '1' }), await session.save({ a: '2' })];
    await session.has({ state: 'offline', losing: false, spooledSnapshots: 2, error: { code: 'unreachable' } });
    await session.watcher.close();

    const again = watch(await client({ home: connection.home, allowOffline: true }), folder);
    await again.has({ scanned: true });
    kept.push(await again.save({ a: '3' }));
    await service.restart();
    await again.has(ALL_SENT);
    expect(await history()).toEqual(versions('0', '1', '2', '3'));
    const facts = ({ id, time }) => ({ id, time });
    expect((await connection.remote.snapshots('work')).slice(1).map(facts)).toEqual(
      kept.map(({ snapshot }) => facts(snapshot)),
    );
  });

  it('keeps every version while it hangs, and says so', async () => {
    const bench = await watchingVia((service) => breakableLink(service.url), { a: '0' });
    const { session, link, connection } = bench;
    link.set('silent');
    for (const a of ['1', '2', '3']) await session.save({ a }, 'kept');
    await session.has({ state: 'offline', spooledSnapshots: 3 });
    expect(await connection.snapshots('work')).toHaveLength(4);
    link.set('up');
    await session.has(ALL_SENT);
    expect(await historyOf(bench)).toEqual(versions('0', '1', '2', '3'));
  });

  it('takes no other answer for an acknowledgement', async () => {
    const bench = await watchingVia(goBetween, { a: '0' });
    const { session, link } = bench;
    link.lie = () => ({ ok: true });
    await session.save({ a: '1' });
    await session.has({ state: 'offline', spooledSnapshots: 1 });
    link.lie = (_, json) => json;
    await session.has(ALL_SENT);
    expect(await historyOf(bench)).toEqual(versions('0', '1'));
  });

  it('sets aside a snapshot that it refuses, names it, and goes on with later ones and with other backups', async () => {
    const { session, service, backUp, history, connection } = await watching({ a: '0' });

    const refuse = (_, { details }) =>
      details.changes?.some(({ path }) => path === 'b') &&
      details.totals.files === 2 &&
      Promise.reject(new HoldfastError('refused', 'No b.'));
    service.running.store.commitHooks.push({ before: refuse });
    const { snapshot } = await session.save({ b: 'x' });
    await session.has({ state: 'failed', losing: false, refusedSnapshots: 1 });
    expect(session.warnings()).toEqual([
      expect.stringContaining(`run "holdfast forget work@${snapshot.id.slice(0, 8)}"`),
    ]);
    await session.save({ a: '1' });
    await session.has({ state: 'idle', refusedSnapshots: 1 });
    await session.watcher.close();
    const other = await backUp({ path: writeFiles(join(scratch(), 'other'), { c: '' }) });
    expect(other.warnings).toEqual([expect.stringContaining('No b.')]);
    expect(await history()).toEqual([{ a: '0' }, { a: '1', b: 'x' }]);
    await forget(connection, { source: 'work', select: [snapshot.id] });
    expect((await leftWaiting(connection)).snapshots).toBe(0);
  });

  it('sends all its history again to a store that was wiped', async () => {
    const { session, service, history } = await watching({ a: '0' });
    await session.save({ a: '1' });
    await service.stop();
    await session.save({ a: '2' });
    await service.restart({ store: join(scratch(), 'new') });
    await session.has(ALL_SENT);
    expect(await history()).toEqual(versions('0', '1', '2'));
  });

  it('reads a large file again that a wiped store lacks and the journal had dropped', async () => {
    const big = seededBytes(4, 3 * MiB);
    const { session, service, history } = await watching({ a: '0', big }, { spoolBytes: 16 * MiB });
    await session.has({ partlyOnService: true });
    await service.restart({ store: join(scratch(), 'new') });
    await session.save({ a: '1' });
    await session.has(ALL_SENT);
    const sent = await history();
    expect(sent.map(({ a, big: text }) => [a, text === big.toString('latin1')])).toEqual([
      ['0', true],
      ['1', true],
    ]);
  });

  it('keeps what it has of a snapshot that a wiped store has lost, and that it cannot make whole', async () => {
    const { session, service, connection, folder, history } = await watching(
      { a: '0', big: seededBytes(4, 3 * MiB) },
      { spoolBytes: 16 * MiB },
    );
    await session.has({ partlyOnService: true });
    await session.after(() => fs.rmSync(join(folder, 'big')));
    await service.stop();
    await session.save({ a: '1' });
    await service.restart({ store: join(scratch(), 'new') });
    await until(() => expect(session.warnings().join()).toContain('no whole copy'));
    await session.has(ALL_SENT);
    const [first] = await connection.snapshots('work');
    expect([first.waiting, String(await read(connection, `work@id=${first.id}:a`))]).toEqual([true, '0']);
    expect(await history()).toEqual(versions('0', '1'));
  });

  it('loses nothing to a prune between the packs of a snapshot and its commit', async () => {
    const { session, client, connection, history } = await watching({ a: '0' });
    const { transport } = connection.remote;
    const [json, pruner] = [transport.json.bind(transport), await client()];
    let pruned;
    transport.json = async (call) => {
      if (call.method === 'POST' && call.path === '/snapshots') pruned ??= await prune(pruner);
      return json(call);
    };
    await session.save({ a: seededBytes(5, 4 * MiB) });
    expect([pruned.objectsRemoved > 0, (await history())[1].a.length]).toEqual([true, 4 * MiB]);
  });

  it('follows its store to a new address', async () => {
    const { session, service, client, connection, history } = await watching({ a: '0' });
    await service.stop();
    await session.save({ a: '1' });
    await session.watcher.close();
    await service.restart();
    const moved = await client({ home: connection.home, server: (await breakableLink(service.url)).url });
    expect(await sendWaiting(moved)).toBe(1);
    expect(await history()).toEqual(versions('0', '1'));
  });

  it('brings what waits along to another service', async () => {
    const { session, service, client, connection, folder } = await watching({ a: '0' });
    await service.stop();
    for (const a of ['1', '2']) await session.save({ a });
    await session.watcher.close();
    const { url: server, apiKey } = await startTestService();
    const there = watch(await client({ home: connection.home, server, apiKey }), folder);
    await there.has({ ...ALL_SENT, scanned: true });
    expect(await historyOf({ client }, 'work', { server, apiKey })).toEqual(versions('1', '2', '2'));
  });

  it('sends nothing plain to a vault that was sealed meanwhile, and seals it all once it has the passphrase', async () => {
    const bench = await workbench({ a: 'Qz7-private' });
    const { service, client, folder } = bench;
    const between = await goBetween(service);
    const plain = await client({ server: between.url });
    const passphrase = 'a passphrase for this test';
    await sealVault({ server: service.url, apiKey: service.apiKey, home: scratch() }, passphrase);
    const session = watch(plain, folder);
    await session.has({ state: 'failed', losing: false, scanned: true, error: { code: 'sealed' } });
    await session.save({ a: 'Qz7-second' });
    await session.watcher.close();

    const sealed = watch(await client({ server: between.url, home: plain.home, passphrase }), folder);
    await sealed.has({ ...ALL_SENT, scanned: true });
    expect(await historyOf(bench, 'work', { passphrase })).toEqual(versions('Qz7-private', 'Qz7-second', 'Qz7-second'));
    await sealed.watcher.close();
    // Three letters alone turn up in ciphertext by chance.
    for (const text of ['Qz7-private', 'Qz7-second'])
      expect([between.wire().includes(text), everythingIn(journalsRoot(plain.home)).includes(text)]).toEqual([
        false,
        false,
      ]);
  });

  it('does not join a history that took its name while it was away', async () => {
    const bench = await workbench({ theirs: '1' });
    await bench.backUp();
    const mine = await bench.client();
    await bench.service.stop();
    const session = watch(mine, writeFiles(join(scratch(), 'work'), { a: '1' }));
    await session.after(() => {});
    await session.save({ a: '2' });
    await bench.service.restart();
    await session.has({ ...ALL_SENT, source: 'work-2' });
    await session.save({ a: '3' });
    expect([await historyOf(bench), await historyOf(bench, 'work-2')]).toEqual([
      [{ theirs: '1' }],
      versions('1', '2', '3'),
    ]);
  });
});

describe('a spool of the last release', () => {
  const FIXTURE = join(__dirname, '../fixtures/spool-v1');

  it('is delivered by the next watcher', async () => {
    const bench = await workbench({ b: '' });
    fs.cpSync(FIXTURE, spoolFolder(bench.connection), { recursive: true });
    expect((await leftWaiting(bench.connection)).snapshots).toBe(3);
    await watch(bench.connection, bench.folder).after(() => {});
    expect([await historyOf(bench, 'app'), fs.readdirSync(spoolFolder(bench.connection))]).toEqual([
      versions('1\n', '2\n', '3\n'),
      [],
    ]);
  });

  it('loses nothing to a prune between a pack and its commit', async () => {
    const bench = await workbench();
    const spool = spoolFolder(bench.connection);
    fs.cpSync(FIXTURE, spool, { recursive: true });
    const [first] = fs.readdirSync(spool).sort();
    const { request, pack } = decodeCommit(fs.readFileSync(join(spool, first)));
    fs.writeFileSync(join(spool, '0000000000000001-00.pack'), pack);
    fs.writeFileSync(join(spool, first), Buffer.concat(encodeCommit(request, [])));
    const { transport } = bench.connection.remote;
    const [json, pruner] = [transport.json.bind(transport), await bench.client()];
    let pruned;
    transport.json = async (call) => {
      if (call.method === 'POST' && call.path === '/snapshots') pruned ??= await prune(pruner);
      return json(call);
    };
    expect([await sendWaiting(bench.connection), pruned.objectsRemoved > 0]).toEqual([3, true]);
    expect(await historyOf(bench, 'app')).toEqual(versions('1\n', '2\n', '3\n'));
  });
});

describe('without a service', () => {
  it.each(['cut', 'silent'])('lists, compares, restores and rolls back, with the link %s', async (state) => {
    const {
      session,
      link,
      client,
      folder,
      connection: first,
    } = await watchingVia((service) => breakableLink(service.url), { a: '0', 'd/b': 'b' });
    link.set(state);
    fs.rmSync(join(folder, 'd'), { recursive: true });
    await session.save({ a: '1' }, 'kept');
    await session.watcher.close();

    const connection = await client({ server: link.url, home: first.home, allowOffline: true });
    const [before, after] = await connection.snapshots('work');
    expect(await connection.sources()).toMatchObject([{ name: 'work', snapshots: 2, latest: { id: after.id } }]);
    expect(await compare(connection, `work@id=${before.id}`, 'work')).toMatchObject([
      { path: 'a' },
      { path: 'd' },
      { path: 'd/b' },
    ]);
    const to = writeFiles(scratch(), { a: 'in the way' });
    const { safety } = await restore(connection, { snapshot: before, to, overwrite: true });
    expect(fs.readFileSync(join(to, 'd/b'), 'utf8')).toBe('b');
    expect(String(await read(connection, `${safety[0].source}:a`))).toBe('in the way');
    await rollback(connection, { source: { path: folder }, snapshot: before });
    expect(['a', 'd/b'].map((path) => fs.readFileSync(join(folder, path), 'utf8'))).toEqual(['0', 'b']);
  });

  it('takes a label along with a snapshot that waits', async () => {
    const { session, service, connection } = await watching({ a: '0' });
    await service.stop();
    const { snapshot } = await session.save({ a: '1' });
    expect((await connection.annotate(snapshot.id, { label: 'good', pinned: true })).label).toBe('good');
    await service.restart();
    await session.has(ALL_SENT);
    expect(await connection.remote.latest('work')).toMatchObject({ id: snapshot.id, label: 'good', pinned: true });
  });
});

describe('forgetting', () => {
  it('takes a path out of the journal, and out of what waits', async () => {
    const { session, service, connection, folder, history } = await watching({ a: '0', secret });
    await service.stop();
    await session.save({ a: '1' });
    await session.after(() => fs.rmSync(join(folder, 'secret')));
    await session.watcher.close();
    await service.restart();
    expect(isInJournal(connection, secret)).toBe(true);
    expect((await forgetPath(connection, { source: 'work', path: 'secret' })).rewritten).toHaveLength(3);
    expect(isInJournal(connection, secret)).toBe(false);
    await sendWaiting(connection);
    expect(await history()).toEqual(versions('0', '1', '1'));
  });

  it('does not bring back what another machine has removed', async () => {
    const bench = await watchingVia((service) => breakableLink(service.url), { a: '0', secret });
    const { session, link, connection, folder } = bench;
    link.set('cut');
    await session.save({ a: '1' });
    await session.after(() => fs.rmSync(join(folder, 'secret')));
    const other = await bench.client();
    await forgetPath(other, { source: 'work', path: 'secret' });
    await prune(other);
    link.set('up');
    await session.has(ALL_SENT);
    await session.watcher.close();
    expect([await historyOf(bench), isInJournal(connection, secret)]).toEqual([versions('0', '1', '1'), false]);
  });

  it('says so, and makes a whole snapshot, where the folder still has what another machine has removed', async () => {
    const bench = await watching({ a: '0', 'd/b': 'kept here' });
    const other = await bench.client();
    await forgetPath(other, { source: 'work', path: 'd' });
    await prune(other);
    await bench.session.save({ a: '1' });
    await until(async () => expect((await historyOf(bench)).at(-1)).toEqual({ a: '1', 'd/b': 'kept here' }));
    expect(bench.session.warnings()).toContainEqual(expect.stringContaining('This folder still has that'));
  });

  it('lets a running watcher go on after its whole history was forgotten and pruned', async () => {
    const { session, connection, history } = await watching({ a: '0', 'd/b': 'b' });
    await forget(connection, { source: 'work', select: 'everything' });
    await prune(connection);
    await session.save({ a: '1' });
    expect(await history()).toEqual([{ a: '1', 'd/b': 'b' }]);
  });
});

describe('room', () => {
  it('announces a change that does not fit, keeps small saves all the same, and catches up', async () => {
    const { session, service, write, history } = await watching({ a: '0' }, { spoolBytes: 2 * MiB });
    await service.stop();
    write({ big: seededBytes(3, 20 * MiB) });
    await session.has({ state: 'failed', losing: true, error: { code: 'spool_full' } });
    for (const a of ['1', '2']) await session.save({ a });
    await service.restart();
    await session.has({ ...ALL_SENT, scanned: true });
    const sent = await history();
    expect([sent.map(({ a }) => a), sent.at(-1).big.length]).toEqual([['0', '1', '2', '2'], 20 * MiB]);
  });

  it('keeps only the changed chunks of a large file, though it has dropped the others', async () => {
    const big = seededBytes(6, 10 * MiB);
    const { session, service } = await watching({ big }, { spoolBytes: 64 * MiB });
    await session.has({ partlyOnService: true });
    await service.stop();
    await session.save({ big: Buffer.from(big).fill(0, 5 * MiB, 5 * MiB + 8) });
    await session.has({ state: 'offline', spooledSnapshots: 1 });
    expect(session.watcher.status.spooledBytes).toBeLessThan(MiB);
  });

  it('streams a baseline that does not fit, and says that it is not all at hand', async () => {
    const files = Object.fromEntries(Array.from({ length: 60 }, (_, n) => [`f${n}`, seededBytes(n, 200_000)]));
    const { session, connection, history } = await watching(files, { spoolBytes: 6 * MiB });
    await session.has({ ...ALL_SENT, partlyOnService: true });
    await session.watcher.close();
    expect(journalSize(connection)).toBeLessThan(6 * MiB);
    expect(Object.keys((await history())[0])).toHaveLength(60);
  });

  it('evicts the oldest snapshots that the service has, and keeps the baseline that the newest need', async () => {
    const base = seededBytes(99, 200_000);
    const { session, service, connection, contents } = await watching({ base, a: '' }, { spoolBytes: 12 * MiB });
    for (let n = 0; n < 50; n++) await session.save({ a: seededBytes(n, 300_000) });
    await session.watcher.close();
    await service.stop();
    const here = await connection.snapshots('work');
    expect([here.length > 3, here.length < 50, journalSize(connection) < 12 * MiB]).toEqual([true, true, true]);
    expect((await contents(here[0])).base).toBe(base.toString('latin1'));
  });

  it('warns of a home where no journal can be kept, and sends straight to the service', async () => {
    const bench = await workbench({ a: '0' });
    fs.writeFileSync(join(bench.connection.home, 'journals'), '');
    const session = watch(bench.connection, bench.folder);
    await session.after(() => {});
    await session.save({ a: '1' });
    expect(session.warnings()).toEqual([expect.stringMatching(/HOLDFAST_HOME.*straight to the service/)]);
    expect([session.watcher.status.journalError.code, await historyOf(bench)]).toEqual(['io', versions('0', '1')]);
  });

  it('sets a damaged journal aside, and starts a new one', async () => {
    const { session, connection, client, folder, history } = await watching({ a: '0' });
    await session.watcher.close();
    const [file] = await allJournals(connection.home);
    for (const suffix of ['', '-wal', '-shm']) fs.rmSync(file + suffix, { force: true });
    fs.writeFileSync(file, 'x'.repeat(9000));
    const again = watch(await client({ home: connection.home }), folder);
    await again.after(() => {});
    await again.save({ a: '1' });
    expect([again.warnings(), await history()]).toEqual([
      [expect.stringContaining('was damaged')],
      versions('0', '0', '1'),
    ]);
  });
});
