import {
  appendFileSync,
  chmodSync,
  linkSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { readCache, writeCache } from '../../client/backup/cache-file';
import { changesBetween } from '../../client/backup/changes';
import { hintsFor } from '../../client/backup/hints';
import { listNames } from '../../client/backup/list-names';
import { treeSourceReader } from '../../client/backup/read-source';
import { Run } from '../../client/backup/run';
import { surveySource } from '../../client/backup/survey';
import { RunControl } from '../../client/base/run-control';
import { locate } from '../../client/source/place';
import { MiB } from '../../core/base/limits';
import { Listing } from '../../native/listing';
import { seeded } from '../support/seeded';
import { until, watching } from '../support/watching';
import { workbench } from '../support/workbench';

const FLAT = Object.fromEntries(Array.from({ length: 600 }, (_, n) => [`flat/file-${n}`, `${n}`]));

it('makes the state that a whole scan would, whatever changes in a large folder', async () => {
  const { connection, folder } = await workbench({ ...FLAT, '.holdfastignore': '*.tmp\n' });
  const { codec, home } = connection;
  const reader = treeSourceReader(await locate(folder), { path: folder }, home);
  const sink = { room: async () => {}, offer: (objects) => objects.forEach(({ lease }) => lease?.release()) };
  const read = async (scope) => (await reader(new Run(codec, sink, new RunControl(), () => {}), scope)).root;
  const random = seeded('large folder');
  const at = (name) => join(folder, 'flat', name);
  const clear = (name) => (rmSync(at(name), { recursive: true, force: true }), at(name));
  const anyName = () =>
    random.pick([`file-${random.below(12)}`, `new-${random.below(4)}`, `${random.below(2)}.tmp`, 'a', 'zz']);
  const acts = [
    (name) => writeFileSync(clear(name), random.bytes(random.below(3) * 40)),
    (name) => writeFileSync(clear(name), random.bytes(300_000)),
    (name) => clear(name),
    (name) => symlinkSync('elsewhere', clear(name)),
    (name) => (
      mkdirSync(clear(name)),
      writeFileSync(at(`${name}/inner`), 'inner'),
      writeFileSync(at(`${name}/a.tmp`), '')
    ),
    (name) => (writeFileSync(clear(name), 'locked'), chmodSync(at(name), 0o400)),
    (name) => (writeFileSync(at('part'), 'moved'), renameSync(at('part'), clear(name))),
  ];

  let [state, whole] = [await read({}), await read({})];
  let amended = 0;
  for (let step = 0; step < 60; step++) {
    const names = Array.from({ length: 1 + random.below(3) }, anyName);
    for (const name of names) random.pick(acts)(name);
    if (step % 20 === 10) writeFileSync(at((names[names.length] = '.holdfastignore')), `file-${step}*\n`);
    if (step === 59) linkSync(at('file-599'), clear(names[0]));
    const hints = hintsFor([...names, 'part', ...(step === 59 ? ['file-599'] : [])].map((name) => `flat/${name}`));
    const [next, nextWhole] = [await read({ previous: state, hints }), await read({ previous: whole })];
    expect([next.id, next.totals], `step ${step}`).toEqual([nextWhole.id, nextWhole.totals]);
    expect(changesBetween(codec.helper, state, next)).toEqual(changesBetween(codec.helper, whole, nextWhole));
    expect(next.children.get('flat').listPages).toEqual(nextWhole.children.get('flat').listPages);
    amended += Number(!!next.children.get('flat').amended);
    [state, whole] = [next, nextWhole];
    if (step % 15 !== 14) continue;
    await writeCache(codec, join(home, 'cache'), { snapshotId: 'a', root: state });
    state = (await readCache(codec, join(home, 'cache'))).root;
  }
  expect(amended).toBeGreaterThan(45);
});

it('does not list a large folder for a save in it', async () => {
  const { session, connection, client, folder } = await watching(FLAT);
  const list = vi.spyOn(connection.codec.helper, 'listFolders');
  onTestFinished(() => list.mockRestore());
  const { snapshot } = await session.save({ 'flat/file-7': 'edited', 'flat/added': 'new' });
  expect(list.mock.calls.flat(2)).not.toContain(join(folder, 'flat'));
  const survey = await surveySource(await client(), { path: folder, cache: false });
  expect([snapshot.root, snapshot.changeCount]).toEqual([survey.root.id, 2]);
});

it('asks for a listing where a new name may be another spelling of an old one', async () => {
  const { connection, folder } = await workbench({ readme: 'a', Readme: 'b', other: 'c' });
  const named = (name) => listNames(connection.codec.helper, folder, [name], new Listing(Buffer.alloc(0)));
  expect([await named('Readme'), (await named('other')).count, (await named('gone')).count]).toEqual([null, 1, 0]);
});

it('spaces the snapshots of a large file that keeps changing, says so, and keeps its last state at a stop', async () => {
  const { session, folder, client } = await watching({ 'data.db': seeded('db').bytes(40 * MiB) });
  let calls = 0;
  const usage = vi.spyOn(process, 'cpuUsage').mockImplementation(() => ({ user: 1e6 * ++calls, system: 0 }));
  onTestFinished(() => usage.mockRestore());
  const append = (text) => appendFileSync(join(folder, 'data.db'), text);
  await session.after(() => append('1'));
  await session.after(() => append('2'));
  append('3');
  await until(() =>
    expect(session.warnings()).toEqual([expect.stringContaining('data.db is large and keeps changing')]),
  );
  expect(session.watcher.status.spacedFiles).toEqual([{ path: 'data.db', every: 167_772 }]);
  expect((await session.save({ small: 'a' })).snapshot.changes).toMatchObject([{ path: 'small' }]);

  await session.watcher.close();
  expect((await (await client()).latest('work')).totals.bytes).toBe(40 * MiB + 4);
});
