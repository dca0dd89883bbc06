import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { createCli, until } from '../support/cli';
import { writeNoiseFile } from '../support/noise-file';
import { peakMemory } from '../support/peak-memory';
import { startRelay } from '../support/relay';
import { scratch, scratchOnDisk } from '../support/scratch';

const digest = (file: string) => execFileSync('b3sum', ['--no-names', file], { encoding: 'utf8' });

async function setUp(mebibytes: number, serviceEnv = {}) {
  const newFolder = mebibytes > 1024 ? scratchOnDisk : scratch;
  const cli = createCli({ HOLDFAST_HELPER: 'native' });
  const service = await cli.serve({ store: newFolder(), env: serviceEnv });
  const relay = await startRelay(service.port);
  const folder = newFolder();
  const file = join(folder, 'big');
  writeNoiseFile(file, mebibytes);
  const restored = async (name: string, env = {}) => {
    const to = newFolder();
    await cli.json(['restore', `data:${name}`, '--to', to], { env: { ...service.env, ...env } });
    const sum = digest(join(to, name));
    rmSync(to, { recursive: true });
    return sum;
  };
  const options = { env: { ...service.env, HOLDFAST_SERVER: relay.url } };
  return { cli, service, relay, folder, file, restored, options, backup: ['backup', folder, '--name', 'data'] };
}

test('one byte put at the front of a 64 MiB file, or a copy of it, sends under 1 MiB', async () => {
  const { cli, relay, folder, file, restored, options, backup } = await setUp(64);
  await cli.json(backup, options);
  expect(relay.takeCount()).toBeGreaterThan(64 * MiB);

  writeFileSync(file, Buffer.concat([Buffer.from('!'), readFileSync(file)]));
  await cli.json(backup, options);
  expect(relay.takeCount()).toBeLessThan(MiB);

  copyFileSync(file, join(folder, 'copy'));
  await cli.json(backup, options);
  expect(relay.takeCount()).toBeLessThan(MiB);
  expect([await restored('big'), await restored('copy')]).toEqual([digest(file), digest(file)]);
});

test.for(['SIGKILL', 'SIGINT'] as const)('a backup ended half-way by %s sends only the rest', async (signal) => {
  const { cli, service, relay, file, restored, options, backup } = await setUp(128);
  const halfWay = relay.stallAt(88 * MiB);
  const interrupted = cli.start([...backup, '--concurrency', '2'], options);
  await halfWay;
  const stored = await until(async () => {
    const { usage } = await cli.json(['status'], service);
    expect(usage).toMatchObject({ snapshots: 0, storedBytes: expect.toSatisfy((bytes) => bytes > 32 * MiB) });
    return usage.storedBytes;
  });
  const ending = await interrupted.stop(signal);
  if (signal === 'SIGINT') expect(ending).toMatchObject({ status: 1, stderr: expect.stringContaining('Cancelled.') });
  relay.release();
  relay.takeCount();

  await cli.json(backup, options);
  expect(relay.takeCount()).toBeLessThan(128 * MiB - stored + 2 * MiB);
  expect(await restored('big')).toBe(digest(file));
});

test('a backup outlasts a service that is killed and started again', async () => {
  const { cli, service, relay, file, restored, options, backup } = await setUp(96);
  const halfWay = relay.stallAt(48 * MiB);
  const running = cli.start(backup, options);
  await halfWay;
  await service.stop('SIGKILL');
  relay.release();
  await running.printed(/Trying again/);
  await cli.serve({ store: service.store, port: service.port });
  expect(await running.done).toMatchObject({ status: 0, stdout: expect.stringContaining('over HTTP/2') });
  expect(await restored('big')).toBe(digest(file));
});

test('client and service each stay under 400 MiB on a 4 GiB file', { timeout: 900_000 }, async ({ annotate }) => {
  const memory = { backup: peakMemory(), restore: peakMemory(), service: peakMemory() };
  const { cli, service, file, restored, backup } = await setUp(4096, memory.service.env);
  const { stats } = await cli.json(backup, { env: { ...service.env, ...memory.backup.env } });
  expect(stats.bytesSent).toBeGreaterThan(4096 * MiB);
  const sum = digest(file);
  rmSync(file);
  expect(await restored('big', memory.restore.env)).toBe(sum);
  await service.stop();
  for (const [who, peak] of Object.entries(memory)) {
    await annotate(`${who}: ${peak.mebibytes().toFixed(0)} MiB`);
    expect.soft(peak.mebibytes(), who).toBeLessThan(400);
  }
});
