import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { connect, forget, prune, type Connection } from '../../client/api/index';
import { GiB, MiB } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import type { IssuedKey } from '../../core/protocol/keys';
import type { Role } from '../../core/protocol/snapshots';
import { API_ROOT } from '../../core/protocol/wire';
import { s3Environment } from '../support/engines';
import { startEngines } from '../support/start-engines';
import { seededBelow, writeNoise } from './data';
import { LightClient } from './light-client';
import { median, percentile, run } from './measure';
import { against, mebibytes, milliseconds, printTable, type Settings } from './report';
import { holdfastCommand, startService, type Service } from './tools';

const CLIENTS = 500;
const SAVE_EVERY = 10 * SECOND;
/** A link of about 170 Mbit/s. At full speed the uploading client would take one of the two cores. */
const UPLOAD_RATE = 20 * MiB;
const BETWEEN_PRUNES = 20 * SECOND;
const QUARTERS = [0, 1, 2, 3];

export function loadSuite(settings: Settings): Promise<void> {
  return runLoad('SQLite on a folder', settings, () => startService(join(settings.work, 'store')));
}

/** PostgreSQL and Ceph run on this machine too. */
export async function loadEnginesSuite(settings: Settings): Promise<void> {
  const stopEngines = await startEngines();
  const env = {
    ...s3Environment(),
    HOLDFAST_DATABASE: process.env.TEST_POSTGRES!,
    HOLDFAST_HOME: settings.work,
  };
  await runLoad('PostgreSQL with S3', settings, () => startService('s3://holdfast/load', env)).finally(stopEngines);
}

async function runLoad(engines: string, { work, seconds }: Settings, start: () => Promise<Service>): Promise<void> {
  writeNoise(join(work, 'upload', 'data'), 'load', UPLOAD_RATE * seconds);
  const service = await start();
  const connections: Connection[] = [];
  /** With no retries, so that every failure shows. */
  const connectAs = async (vault: string, role: Role) => {
    const { key } = await post<IssuedKey>(service, `/keys?vault=${vault}`, { name: role, role });
    const connection = await connect({ server: service.url, apiKey: key, home: join(work, 'home'), retryFor: 0 });
    connections.push(connection);
    return { connection, key };
  };
  try {
    // A prune without grace would take the packs of the upload, so that has a vault of its own.
    for (const name of ['team', 'upload']) await post(service, '/vaults', { name, quotaBytes: 1024 * GiB });
    const [admin, uploader] = [await connectAs('team', 'admin'), await connectAs('upload', 'append')];
    const inTurns = pLimit(16);
    const begin = async (name: string) => {
      const client = new LightClient((await connectAs('team', 'append')).connection, name);
      await client.save();
      return client;
    };
    const clients = await Promise.all(Array.from({ length: CLIENTS }, (_, n) => inTurns(begin, `client-${n}`)));
    await run(['sync']);

    const [began, cpuBefore] = [performance.now(), service.cpuSeconds()];
    const end = began + seconds * SECOND;
    const command = holdfastCommand({ url: service.url, apiKey: uploader.key }, join(work, 'uploader'));
    const [saves, prunes, memory, upload] = await Promise.all([
      keepSaving(clients, began, end).then((all) => ({ ...all, cpu: service.cpuSeconds() - cpuBefore })),
      keepPruning(admin.connection, clients, end),
      watchMemory(service, began, end),
      command('backup', join(work, 'upload'), '--limit-upload', String(UPLOAD_RATE)),
    ]);
    const whole = (value: number) => value.toFixed(0);
    printTable(
      `${CLIENTS} clients that each save every ${SAVE_EVERY / SECOND} s, for ${seconds} s: ${engines}`,
      ['', 'result'],
      [
        ['commits', String(saves.times.length)],
        ['requests that failed', against(Math.max(saves.failed, await failedRequests(service)), 'at most', 0, whole)],
        ['a commit, median', milliseconds(median(saves.times))],
        ['99th percentile', against(percentile(saves.times, 0.99), 'at most', 250, milliseconds)],
        ['the slowest', milliseconds(Math.max(...saves.times))],
        ["the service's peak memory in each quarter", memory.map(mebibytes).join(', ')],
        ["the service's share of one core", `${whole((100 * saves.cpu) / seconds)}%`],
        ['the upload', `${mebibytes((UPLOAD_RATE * seconds) / upload.seconds)}/s`],
        ['each thinning and prune', prunes.map((time) => `${(time / SECOND).toFixed(1)} s`).join(', ')],
      ],
    );
  } finally {
    for (const connection of connections) connection.close();
    await service.stop();
  }
}

/** Each client has a seeded moment in the period, so saves cluster as they do by chance. */
async function keepSaving(clients: readonly LightClient[], began: number, end: number) {
  const saves = { times: [] as number[], failed: 0 };
  const saving = clients.map(async (client) => {
    for (let due = began + seededBelow(client.source, SAVE_EVERY); due < end; due += SAVE_EVERY) {
      await sleep(Math.max(0, due - performance.now()));
      try {
        saves.times.push(await client.save());
      } catch (error) {
        if (saves.failed++ === 0) console.error(error);
      }
    }
  });
  await Promise.all(saving);
  return saves;
}

/** Returns how long each round took. */
async function keepPruning(admin: Connection, clients: readonly LightClient[], end: number): Promise<number[]> {
  const times: number[] = [];
  while (performance.now() + BETWEEN_PRUNES < end) {
    await sleep(BETWEEN_PRUNES);
    const began = performance.now();
    for (const { source } of clients) await forget(admin, { source, select: { last: 2 } });
    await prune(admin, { maxUnused: 0.2 });
    times.push(performance.now() - began);
  }
  return times;
}

async function watchMemory(service: Service, began: number, end: number): Promise<number[]> {
  const peaks = QUARTERS.map(() => 0);
  for (let now = began; now < end; now = performance.now()) {
    const quarter = Math.floor((QUARTERS.length * (now - began)) / (end - began));
    peaks[quarter] = Math.max(peaks[quarter]!, service.residentBytes());
    await sleep(SECOND / 4);
  }
  return peaks;
}

/** By the service's own count, which has the uploader's retries too. */
async function failedRequests({ url, apiKey }: Service): Promise<number> {
  const text = await (await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${apiKey}` } })).text();
  // A first backup asks for its source, which is not there yet.
  const failures = text.matchAll(/^holdfast_request_duration_seconds_count\{.*status="(?!2|404)\d+".*\} (\d+)$/gm);
  return [...failures].reduce((sum, [, count]) => sum + Number(count), 0);
}

async function post<T>({ url, apiKey }: Service, path: string, body: unknown): Promise<T> {
  const headers = { authorization: `Bearer ${apiKey}` };
  const reply = await fetch(`${url}${API_ROOT}${path}`, { method: 'POST', headers, body: JSON.stringify(body) });
  if (!reply.ok) throw new Error(await reply.text());
  return (await reply.json()) as T;
}
