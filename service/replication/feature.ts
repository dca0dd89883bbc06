import { HoldfastError } from '../../core/base/errors';
import { DAY } from '../../core/base/units';
import { replicateSchema, replicationSchema, type ReplicateResult } from '../../core/protocol/replication';
import { requireOperator } from '../access/access';
import { checkKeyText } from '../access/admin-key';
import { audit } from '../audit/audit';
import { repeat } from '../base/repeater';
import { allVaults } from '../catalog/vaults';
import { namedVault } from '../keys/vault-settings';
import { streamJob } from '../maintenance/running-jobs';
import type { Feature } from '../routing/feature';
import { route } from '../routing/route';
import type { Store } from '../store/store';
import { Job } from '../vault/job';
import { copyingOn, DEFAULT_INTERVAL, readLag } from './replica-state';
import { copyVaults, replicate } from './replicate';
import { checkServiceUrl } from './second-service';

/** A timer takes no more. */
const LONGEST_INTERVAL = 24 * DAY;

const getReplication = route({
  method: 'GET',
  path: '/replication',
  role: 'read',
  summary: "Tell how far the replica of the key's vault lags, or for the operator that of every vault",
  reply: replicationSchema,
  async handle({ store, vault, operator }) {
    const { url = null, interval = DEFAULT_INTERVAL, forgets = false } = store.options.replica ?? {};
    const vaults = [];
    for (const one of !url ? [] : operator ? await allVaults(store.catalog) : [vault]) {
      vaults.push(await readLag(store, store.catalog, one));
    }
    return { url, every: interval, forgets, vaults };
  },
});

const postReplicate = route({
  method: 'POST',
  path: '/replicate',
  role: 'admin',
  summary: 'Copy vaults as they are stored, now, to the replica or to another service; for the operator',
  checks: true,
  body: replicateSchema,
  reply: { binary: 'Lines of JSON: `progress` every second, and last `result` or `error`' },
  async handle(call) {
    requireOperator(call);
    const { store, body } = call;
    const to = body.to && { ...body.to, url: checkServiceUrl(body.to.url, '"to"'), keys: [body.to.apiKey] };
    if (!to && !store.options.replica) {
      throw new HoldfastError('conflict', 'No replica is set up. Start the service with --replica URL.');
    }
    const named = body.vaults?.map((name) => namedVault(store, call, name));
    const vaults = await (named ? Promise.all(named) : allVaults(store.catalog));
    if (to) for (const vault of vaults) await audit(call, 'read', `a copy of the vault to ${to.url}`, vault);
    const job = new Job(store, call.vault);
    return streamJob<ReplicateResult>(job, async () => ({
      vaults: await (to ? copyVaults(job, vaults, to) : replicate(job, vaults, { compareAll: true })),
    }));
  },
});

export const replicationFeature: Feature = {
  routes: [getReplication, postReplicate],
  start({ store }) {
    const { replica } = store.options;
    if (!replica) return {};
    replica.url = checkServiceUrl(replica.url, '--replica');
    if (replica.keys.length === 0) {
      throw new HoldfastError(
        'usage',
        "The replica needs a key. Set HOLDFAST_REPLICA_KEY to the second service's operator's key.",
      );
    }
    for (const key of replica.keys) checkKeyText(key, "The replica's key");
    copyingOn(store).began = store.now();
    const schedule = repeat(
      Math.min(replica.interval ?? DEFAULT_INTERVAL, LONGEST_INTERVAL),
      (closing) => runRound(store, closing),
      (err) => store.log.error({ err }, 'replication failed'),
    );
    return { close: () => schedule.close() };
  },
};

async function runRound(store: Store, closing: AbortSignal): Promise<void> {
  const vaults = await allVaults(store.catalog);
  const job = new Job(store, vaults[0]!);
  const stop = () => job.stop(new HoldfastError('cancelled', 'The service is stopping.'));
  if (closing.aborted) return;
  closing.addEventListener('abort', stop);
  try {
    for (const { failed, ...result } of await replicate(job, vaults)) {
      if (result.error || failed.length > 0)
        store.log.warn({ ...result, failed: failed.length }, 'vault not replicated');
      else if (result.copied + result.removed > 0) store.log.info(result, 'vault replicated');
    }
  } catch (error) {
    if (!closing.aborted) throw error;
  } finally {
    closing.removeEventListener('abort', stop);
  }
}
