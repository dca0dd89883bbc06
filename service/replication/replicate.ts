import { setTimeout as sleep } from 'node:timers/promises';
import { errorBody } from '../../core/base/errors';
import { DAY, formatCount, MINUTE } from '../../core/base/units';
import type { ReplicatedVault } from '../../core/protocol/replication';
import type { Usage } from '../../core/protocol/snapshots';
import { DEFAULT_VAULT, findVault, type Vault } from '../catalog/vaults';
import { vaultIdentity } from '../keys/vault-settings';
import { Job } from '../vault/job';
import { copyKeys, copySeal, widenKeepRules } from './copy-settings';
import { SnapshotCopy } from './copy-snapshots';
import { readReplicaState, writeReplicaState, type ReplicaSeen, type ReplicaState } from './replica-state';
import { SecondService } from './second-service';
import { AnotherVault, openSecondVault, tryKeys, type SecondVault } from './second-vault';

export interface Destination {
  url: string;
  keys: readonly string[];
  ca?: string;
}

/** A commit is stamped before it is stored, so a run looks this far behind the start of the last one. */
const OVERLAP = 10 * MINUTE;
const COMPARE_ALL_EVERY = DAY;
const TURN_POLL = 200;

/** Copies vaults once, and remembers nothing. No key goes along, and nothing is forgotten there. */
export function copyVaults(run: Job, vaults: readonly Vault[], to: Destination): Promise<ReplicatedVault[]> {
  return forEachVault(run, vaults, to, async (job, open, result) => {
    // Every service has this vault and none can delete it, so a copy that is asked for may add to what is there.
    const second = await open({ mayMerge: job.vault.name === DEFAULT_VAULT });
    const heal = (await look(second)).damagedObjects > 0;
    await new SnapshotCopy(job, second, { since: 0, heal, forgets: false }, result).run();
    await copySeal(job, second);
    await widenKeepRules(job, second);
  });
}

/** Brings the replica that is set up in line, once any other run has ended, and notes how far it came. */
export async function replicate(
  run: Job,
  vaults: readonly Vault[],
  { compareAll = false } = {},
): Promise<ReplicatedVault[]> {
  for (;;) {
    run.step(0);
    const results = await run.catalog.tryExclusive('replication', () =>
      forEachVault(run, vaults, run.store.options.replica!, (job, open, result) =>
        replicateVault(job, open, result, compareAll),
      ),
    );
    if (results) return results;
    await sleep(TURN_POLL);
  }
}

type OpenVault = (options?: { mayMerge: boolean }) => Promise<SecondVault>;
type CopyVault = (job: Job, open: OpenVault, result: ReplicatedVault) => Promise<void>;

/** `run` shows the progress and stops the work. A vault that fails keeps no other from its turn. */
async function forEachVault(run: Job, vaults: readonly Vault[], to: Destination, copy: CopyVault) {
  const { store } = run;
  const service = new SecondService(to.url, to.ca, run.signal);
  const keys = tryKeys(store, service, to.keys);
  keys.catch(() => {});
  const results: ReplicatedVault[] = [];
  try {
    for (const { name } of vaults) {
      // Copying those before it may have taken hours, in which this one can have been sealed or deleted.
      const vault = await findVault(store.catalog, name);
      if (!vault) continue;
      const counts = { copied: 0, present: 0, forgotten: 0, removed: 0, bytesSent: 0 };
      const result: ReplicatedVault = { name, sealed: vault.seal !== null, ...counts, failed: [] };
      const sentBefore = service.bytesSent;
      try {
        const identity = await vaultIdentity(store, store.catalog, vault);
        const open: OpenVault = async (options) => openSecondVault(service, await keys, vault, identity, options);
        await copy(new VaultJob(run, vault), open, result);
      } catch (error) {
        run.signal.throwIfAborted();
        result.error = errorBody(error);
      }
      results.push({ ...result, bytesSent: service.bytesSent - sentBefore });
    }
    return results;
  } finally {
    service.close();
  }
}

/** One vault's part of a run, which it reports to and stops with. */
class VaultJob extends Job {
  constructor(
    private readonly run: Job,
    vault: Vault,
  ) {
    super(run.store, vault);
  }

  override step(done?: number): void {
    this.run.signal.throwIfAborted();
    super.step(done);
    this.run.progress = this.progress;
  }
}

async function replicateVault(job: Job, open: OpenVault, result: ReplicatedVault, compareAll: boolean): Promise<void> {
  const { store, vault } = job;
  const [state, began] = [await readReplicaState(store, store.catalog, vault), store.now()];
  const fail = (message: string, lasting = false) =>
    (state.failure = { message, lasting, since: state.failure?.since ?? began });
  // The first copy may take days, and its lag counts from now.
  if (state.syncedAt === undefined) await writeReplicaState(store, vault, state);
  try {
    const second = await open();
    const before = await look(second);
    if (state.seen && state.seen.storeId !== before.storeId)
      Object.assign(state, { syncedAt: undefined, since: began });
    const since = compareAll ? 0 : changesSince(state, before, began);
    const scope = { since, heal: since === 0 && before.damagedObjects > 0, forgets: !!store.options.replica!.forgets };
    // First, so that a revocation does not wait behind snapshots, which may take long or fail.
    const keysFailure = await copyKeys(job, second).catch((error: unknown) => error as Error);
    await new SnapshotCopy(job, second, scope, result).run();
    if (result.failed.length === 0) {
      Object.assign(state, { syncedAt: began, seen: await look(second) }, since === 0 && { comparedAt: began });
    }
    await copySeal(job, second);
    await widenKeepRules(job, second);
    if (keysFailure) throw keysFailure;
    const [failed] = result.failed;
    if (failed)
      fail(
        `${formatCount(result.failed.length, 'snapshot')} could not be copied. ${failed.id.slice(0, 8)}: ${failed.message}`,
      );
    else state.failure = undefined;
  } catch (error) {
    // A run that was stopped has not failed.
    job.step(0);
    fail(errorBody(error).message, error instanceof AnotherVault);
    throw error;
  } finally {
    await writeReplicaState(store, vault, state);
  }
}

/** 0 where the last run cannot be built on: the replica has lost something, or the clock was set back. */
function changesSince({ syncedAt, comparedAt = 0, seen }: ReplicaState, now: ReplicaSeen, began: number): number {
  if (syncedAt === undefined || !seen || syncedAt > began || began - comparedAt > COMPARE_ALL_EVERY) return 0;
  return now.snapshots < seen.snapshots || now.damagedObjects > seen.damagedObjects ? 0 : syncedAt - OVERLAP;
}

async function look(second: SecondVault): Promise<ReplicaSeen> {
  const { snapshots, damagedObjects } = await second.json<Usage>('GET', '/usage');
  return { storeId: second.info.storeId, snapshots, damagedObjects };
}
