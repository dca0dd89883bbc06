import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { backup, deletedFiles, fileHistory, forget, listChanges, undoChange } from '../../client/api/index';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { sealedBench } from '../support/sealed';
import { workbench, writeFiles } from '../support/workbench';

/** Two homes, each with a folder of its own in the source "work". */
async function twoMachines(kind = 'plain') {
  const bench = await (kind === 'plain' ? workbench : sealedBench)({ shared: 'same', 'only-a': 'a1' });
  const machine = (connection, path: string) => ({
    connection,
    path,
    save: async (files = {}, options = {}) =>
      (await backup(connection, { path: writeFiles(path, files), ...options })).snapshot,
  });
  const a = machine(bench.connection, bench.folder);
  const b = machine(await bench.client(), writeFiles(join(scratch(), 'work'), { shared: 'same', 'only-b': 'b1' }));
  const first = await a.save();
  expect((await b.save()).source).toBe('work-2');
  await b.save({}, { name: 'work' });
  return { a, b, first, service: bench.service };
}

describe.each(['plain', 'sealed'])('two machines in a %s vault', (kind) => {
  it('stay joined, and neither is taken to delete what the other has', async () => {
    const { a, b } = await twoMachines(kind);
    expect((await b.save({ 'only-b': 'b22' })).source).toBe('work');
    await a.save({ 'only-a': 'a22' });
    await b.save({ shared: 'changed on b' });
    await a.save({ 'only-a': 'a333' });
    const changesOf = async (path: string) =>
      (await fileHistory(a.connection, 'work', path)).map(({ change }) => change);
    expect(await changesOf('only-a')).toEqual(['modified', 'modified', 'added']);
    expect(await changesOf('only-b')).toEqual(['modified', 'added']);
    expect(await changesOf('shared')).toEqual(['modified', 'added']);
    expect(await deletedFiles(a.connection, 'work')).toEqual([]);
    const changes = await listChanges(a.connection, 'work');
    expect(changes.map(({ title }) => title.replace('Changed ', ''))).toEqual(['only-a', 'shared', 'only-a', 'only-b']);

    rmSync(join(b.path, 'only-b'));
    await b.save();
    expect((await changesOf('only-b'))[0]).toBe('deleted');
    expect(await deletedFiles(a.connection, 'work')).toMatchObject([{ path: 'only-b' }]);
    const undone = await undoChange(a.connection, { source: { path: a.path, name: 'work' }, dryRun: true });
    expect(undone.actions).toMatchObject([{ path: 'only-a' }]);
  });

  it('are thinned each by itself, unless the rules say otherwise', async () => {
    const { a, b, first } = await twoMachines(kind);
    const last = await b.save({ 'only-b': 'b22' });
    const kept = async (select) => (await forget(a.connection, { source: 'work', select })).kept.map(({ id }) => id);
    expect(await kept({ last: 1 })).toEqual([first.id, last.id]);
    expect(await kept({ last: 1, acrossMachines: true })).toEqual([last.id]);
  });
});

it('shows the machine in lists, filters by it, and rolls back to its own states', async () => {
  const { a, b, service } = await twoMachines();
  await a.save({ shared: 'changed on a' });
  const theirs = await b.save({ shared: 'changed on b, too' });
  const cli = createCli({
    HOLDFAST_HOME: a.connection.home,
    HOLDFAST_SERVER: service.url,
    HOLDFAST_API_KEY: service.apiKey,
  });
  const name = `${theirs.host}/${theirs.machine!.slice(0, 4)}`;
  await cli.json(['backup', a.path]);
  const lists = [
    ['snapshots', 'work'],
    ['history', 'work:shared'],
    ['log', 'work'],
  ];
  await Promise.all(
    lists.map(async (list) => {
      const [table, own, other] = await Promise.all([
        cli.run(list),
        cli.json([...list, '--machine', 'this']),
        cli.json([...list, '--machine', name]),
      ]);
      expect(table.stdout).toContain('MACHINE');
      expect(table.stdout).toContain(name);
      expect(new Set(other.map(({ machine }) => machine))).toEqual(new Set([theirs.machine]));
      expect(new Set(own.map(({ machine }) => machine === theirs.machine))).toEqual(new Set([false]));
    }),
  );
  expect((await cli.run(['snapshots', 'work', '--machine', 'nobody'])).stderr).toContain(name);
  const { snapshot } = await cli.json(['rollback', '~1', '--dry-run'], { cwd: a.path });
  expect(snapshot.machine).not.toBe(theirs.machine);
});

it("drills this machine's snapshot, and names the machine of another's that it restores", async () => {
  const service = await createCli().serve();
  const [here, there] = [createCli(service.env), createCli(service.env)];
  const [own, theirs] = [writeFiles(scratch(), { a: 'a', b: 'b' }), writeFiles(scratch(), { c: 'c' })];
  await here.json(['backup', own, '--name', 'shop']);
  await there.json(['backup', theirs, '--name', 'shop']);
  const lastCheck = async () => (await here.json(['status'], { cwd: own })).folders[0].lastCheck;
  await here.json(['drill', 'shop']);
  expect(await lastCheck()).toBe(null);
  expect((await here.json(['drill'], { cwd: own })).drills).toMatchObject([{ files: 2 }]);
  expect(await lastCheck()).toMatchObject({ ok: true });
  expect((await here.run(['restore', 'shop', '--to', scratch()])).stderr).toContain(`is of ${theirs}, on `);
  expect((await here.run(['forget', 'shop', '--path', 'c', '--dry-run'])).stdout).toContain('comes back from there');
});
