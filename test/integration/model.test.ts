/** Real processes under kill -9 and storage faults. HOLDFAST_KILLS sets how long it runs, and HOLDFAST_SEED its choices. */
import { appendFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { expect, it, onTestFinished } from 'vitest';
import { connect, forget, prune, restore, verify } from '../../client/api/index';
import { HOUR } from '../../core/base/units';
import { repair } from '../../service/maintenance/repair/repair';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { seeded } from '../support/seeded';
import { describeTree } from '../support/trees';
import { writeFiles } from '../support/workbench';

const KILLS = Number(process.env.HOLDFAST_KILLS ?? 12);
const SEED = process.env.HOLDFAST_SEED ?? '1';
/** Another disk for the store, the folders and what is restored. */
const DISK = process.env.HOLDFAST_MODEL_DISK;
const onDisk = () => (DISK ? mkdtempSync(join(DISK, 'model-')) : scratch());
const SNAPSHOTS_KEPT = 6;
/** What a request may end in while faults are injected. Anything else is a bug. */
const EXPECTED_FAILURES = ['storage_full', 'unavailable', 'unreachable', 'timeout', 'objects_missing'];

const random = seeded(SEED);
const counts = { service: 0, client: 0, faults: 0, acknowledged: 0, restores: 0, prunes: 0, repairs: 0 };
/** By label, the folder as it was when that backup began. */
const states = new Map();
const acknowledged = new Map();
const forgotten = new Set();
/** A commit that was stored and never acknowledged may come back from a repair with holes. No other may. */
const unsound = [];

/** Clients draw on the same few contents, so that what one has just forgotten is often what another needs. */
const SHARED = Array.from({ length: 6 }, (_, n) => random.bytes([40, 5000, 150_000, 700_000][n % 4]));

function edit(folder) {
  for (let left = 1 + random.below(3); left > 0; left--) {
    const path = `${random.pick(['a', 'a/b', 'c'])}/file-${random.below(3)}`;
    if (random.chance(25)) rmSync(join(folder, path), { force: true });
    else
      writeFiles(folder, { [path]: random.chance(60) ? random.pick(SHARED) : random.bytes(1 + random.below(90_000)) });
  }
}

function faultyService() {
  const [cli, store, preload] = [createCli(), onDisk(), join(scratch(), 'faulty-storage.cjs')];
  buildSync({
    entryPoints: [join(__dirname, '../support/faulty-storage.ts')],
    bundle: true,
    platform: 'node',
    outfile: preload,
  });
  const service = { store, run: null, onStep: () => {} };
  const start = async () => {
    const env = { NODE_OPTIONS: `--require ${preload}`, FAULT_SEED: `${SEED}/${counts.service}` };
    service.run = await cli.serve({ store, port: service.run?.port, env, args: ['--log-level', 'silent'] });
    service.run.child.stdout.on('data', (text) => {
      for (const line of String(text).split('\n')) {
        if (line === 'fault') counts.faults++;
        if (line === 'step') service.onStep();
      }
    });
  };
  return Object.assign(service, { start });
}

async function unlessFaulted(work) {
  try {
    return await work();
  } catch (error) {
    if (!EXPECTED_FAILURES.includes(error.code)) throw error;
  }
}

async function insist(work) {
  for (let tries = 0; tries < 50; tries++) {
    const result = await unlessFaulted(work);
    if (result) return result;
  }
  return work();
}

async function expectRestored(connection, snapshot, target) {
  rmSync(target, { recursive: true, force: true });
  const result = await restore(connection, { snapshot, to: target });
  expect(describeTree(target), JSON.stringify(result)).toEqual(states.get(snapshot.label));
  return ++counts.restores;
}

it(
  `restores every acknowledged snapshot exactly through ${KILLS} kills (seed ${SEED})`,
  { timeout: 6 * HOUR },
  async () => {
    const service = faultyService();
    await service.start();
    const connection = await connect({ server: service.run.url, apiKey: service.run.apiKey, home: scratch() });
    onTestFinished(() => connection.close());
    const target = join(onDisk(), 'restored');
    const clients = ['one', 'two', 'three'].map((name) => ({ name, cli: createCli(), folder: join(onDisk(), name) }));
    for (const { folder } of clients) mkdirSync(folder);

    for (let round = 0; counts.service + counts.client < KILLS; round++) {
      const listed = await connection.snapshots();
      expect(listed.map(({ id }) => id)).toEqual(expect.arrayContaining([...acknowledged.keys()]));
      expect(listed.filter(({ id }) => forgotten.has(id))).toEqual([]);
      const toForget = listed.length > SNAPSHOTS_KEPT ? listed.filter(() => random.chance(35)) : [];
      const [steps, delay, killService] = [1 + random.below(10), random.below(12), random.chance(60)];
      const [victims, rebuild] = [clients.map(() => random.chance(80)), random.chance(8)];

      const backups = clients.map(({ name, cli, folder }) => {
        edit(folder);
        const label = `${name}-${round}`;
        states.set(label, describeTree(folder));
        return cli.start(['backup', folder, '--name', name, '--label', label, '--json'], { env: service.run.env });
      });
      const allDone = Promise.all(backups.map(({ done }) => done));
      const stepsFromNow = (left) =>
        Promise.race([allDone, new Promise((reached) => (service.onStep = () => --left === 0 && reached()))]);
      // Each snapshot is restored at the end of its life, when it has been through the most.
      for (const snapshot of toForget) await insist(() => expectRestored(connection, snapshot, target));
      await stepsFromNow(1);

      const upkeep = (async () => {
        for (const { id, source } of toForget) {
          await insist(() => forget(connection, { source, select: [id], force: true }));
          acknowledged.delete(id);
          forgotten.add(id);
        }
        const survivor = listed.findLast(({ id }) => !forgotten.has(id));
        const [pruned] = await Promise.all([
          unlessFaulted(() => prune(connection)),
          survivor && insist(() => expectRestored(connection, survivor, target)),
        ]);
        if (pruned) counts.prunes++;
      })();
      upkeep.catch(() => {});
      await stepsFromNow(steps);
      await sleep(delay);
      backups.forEach(({ child }, at) => victims[at] && child.kill('SIGKILL'));
      if (killService) {
        await service.run.stop('SIGKILL');
        expect(service.run.child.signalCode).toBe('SIGKILL');
        counts.service++;
        if (rebuild) await rebuildCatalog(service.store);
        await service.start();
      }

      for (const [at, { stdout, stderr }] of (await allDone).entries()) {
        if (backups[at].child.signalCode === 'SIGKILL') counts.client++;
        else expect(stdout, stderr).not.toBe('');
        const { snapshot, error } = stdout ? JSON.parse(stdout) : {};
        if (error) expect(EXPECTED_FAILURES, error.message).toContain(error.code);
        if (!snapshot) continue;
        acknowledged.set(snapshot.id, snapshot);
        counts.acknowledged++;
      }
      await upkeep;
      for (const { id, source } of unsound.splice(0)) {
        expect(acknowledged.has(id)).toBe(false);
        await insist(() => forget(connection, { source, select: [id], force: true }));
      }
      if (process.env.HOLDFAST_MODEL_LOG) appendFileSync(process.env.HOLDFAST_MODEL_LOG, `${JSON.stringify(counts)}\n`);
    }

    const listed = await connection.snapshots();
    expect(listed).toEqual(expect.arrayContaining([...acknowledged.values()]));
    await insist(() => prune(connection));
    for (const snapshot of listed) await insist(() => expectRestored(connection, snapshot, target));
    expect(await insist(() => verify(connection, { readData: true }))).toMatchObject({
      ok: true,
      snapshots: listed.length,
    });
    expect(counts.restores).toBeGreaterThan(0);
  },
);

async function rebuildCatalog(store) {
  const { setAside, unreadablePacks, snapshotsWithHoles } = await repair({ store });
  expect(unreadablePacks).toEqual([]);
  unsound.push(...snapshotsWithHoles);
  rmSync(setAside);
  counts.repairs++;
}
