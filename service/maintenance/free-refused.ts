import { setTimeout as sleep } from 'node:timers/promises';
import { newestUploadedPack } from '../catalog/packs/pack-rows';
import { readVault, type Vault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { Job } from '../vault/job';
import { refusals } from '../vault/quota';
import { prune } from './prune/prune';
import { runJob, takeTurn } from './running-jobs';

/** The packs that the refused backup had on their way arrive meanwhile. */
const SETTLE = 300;
/** After a prune, the next waits this many times as long, so that a client which keeps trying cannot keep one running. */
const REST = 10;
/** A pack that holds mostly what is needed is not worth rewriting for this. */
const MAX_UNUSED = 0.5;

/**
 * Prunes a vault soon after its quota has refused something, if packs were uploaded to it since the last time. A backup
 * that is still running may lose its packs too, and then sends them again. Returns what stops it.
 */
export function freeRefusedUploads(store: Store): () => void {
  const stopping = new AbortController();
  const last = new Map<number, { pack: number; restUntil: number }>();
  const free = async (vault: Vault) => {
    const { pack: seen = 0, restUntil = 0 } = last.get(vault.id) ?? {};
    await sleep(Math.max(SETTLE, restUntil - performance.now()), null, { signal: stopping.signal });
    const job = new Job(store, await readVault(store.catalog, vault.id));
    const pack = await newestUploadedPack(store.catalog, vault);
    if (pack <= seen || stopping.signal.aborted) return;
    await runJob(job, () =>
      takeTurn(job, async () => {
        const began = performance.now();
        const { bytesFreed } = await prune(job, { maxUnused: MAX_UNUSED }).finally(() =>
          last.set(vault.id, { pack, restUntil: performance.now() + REST * (performance.now() - began) }),
        );
        store.log.info({ vault: vault.name, bytesFreed }, 'pruned after a refusal by the quota');
      }),
    );
  };
  if (store.options.pruneInterval !== null) {
    refusals(store).free = (vault) =>
      free(vault).catch((err: unknown) => {
        if (!stopping.signal.aborted) store.log.error({ err, vault: vault.name }, 'refused uploads not freed');
      });
  }
  return () => stopping.abort();
}
