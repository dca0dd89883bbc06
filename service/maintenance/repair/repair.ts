import { pino } from 'pino';
import { checkFrame } from '../../../core/format/frame-check';
import type { ObjectId } from '../../../native/helper';
import { loadHelper } from '../../../native/load';
import { batches } from '../../base/batches';
import { eraseOnDelete } from '../../catalog/engines/sqlite-upkeep';
import { markDamaged } from '../../catalog/objects/damage';
import { indexPack } from '../../catalog/packs/index-pack';
import { listPacks, setNeedsMending } from '../../catalog/packs/pack-rows';
import { clearStrayPack, markUnreadable } from '../../catalog/packs/stray-packs';
import { findSnapshot } from '../../catalog/records/snapshots';
import { readSetting, writeSetting } from '../../catalog/settings';
import { DEFAULT_VAULT, ensureVault, readVault } from '../../catalog/vaults';
import { PACKS_PREFIX, timeOfPack, vaultOfPack } from '../../storage/pack-name';
import type { StoredFile } from '../../storage/storage';
import { createStoreId, readStoreId, renewMarker } from '../../storage/store-marker';
import type { BackendOptions } from '../../store/backends';
import { resetGeneration } from '../../store/generation';
import type { Store } from '../../store/store';
import { Job } from '../../vault/job';

import { readWhole } from '../../vault/packs/read-pack';
import { findHoles } from '../verify/verify';
import { openFreshCatalog } from './fresh-catalog';
import { salvage } from './salvage';

/** Packs that are read side by side share a flush of the catalog. */
const PACKS_AT_ONCE = 8;
/** The setting by which a repair that was cut off finds the old catalog again. */
const OLD_CATALOG = 'repair_old_catalog';

export interface RepairOptions extends BackendOptions {
  onProgress?: (packsDone: number, packs: number) => void;
}

export interface RepairResult {
  /** Where the old catalog now is. */
  setAside: string | null;
  vaults: { name: string; packs: number; snapshots: number }[];
  /** They are left as they are. What only they held is lost, records included, unless they are among the next. */
  unreadablePacks: { pack: string; why: string }[];
  /** Packs that are unreadable or gone, and from which the old catalog saved what it could. */
  salvagedPacks: string[];
  /** In a sealed vault, `source` is the hidden name. */
  snapshotsWithHoles: { vault: string; id: string; source: string; time: string }[];
}

/** Builds a catalog from storage alone, and checks every byte on the way. If it is cut off, run it again. */
export async function repair(options: RepairOptions): Promise<RepairResult> {
  const { backends, setAside } = await openFreshCatalog(options);
  try {
    const { storage, catalog } = backends;
    if (setAside) await catalog.transaction((trx) => writeSetting(trx, OLD_CATALOG, setAside));
    await backends.takeOver();
    await eraseOnDelete(catalog);
    const store: Store = {
      id: (await readStoreId(storage)) ?? (await createStoreId(storage)),
      storage,
      catalog,
      helper: await loadHelper(),
      log: pino({ level: 'silent' }),
      now: Date.now,
      options: { ...options, host: '' },
      commitHooks: [],
      readOnly: backends.readOnly,
    };
    const result: RepairResult = {
      setAside,
      vaults: [],
      unreadablePacks: [],
      salvagedPacks: [],
      snapshotsWithHoles: [],
    };
    await renewMarker(storage, store.id);
    await rebuild(store, result, options.onProgress);
    await resetGeneration(store);
    await catalog.transaction((trx) => writeSetting(trx, 'store_id', store.id));
    return result;
  } finally {
    await backends.close();
  }
}

async function rebuild(store: Store, result: RepairResult, onProgress: RepairOptions['onProgress']): Promise<void> {
  const byVault = new Map<string, StoredFile[]>([[DEFAULT_VAULT, []]]);
  let [done, total] = [0, 0];
  for await (const file of store.storage.list(PACKS_PREFIX)) {
    const vault = vaultOfPack(file.name);
    if (vault === null) continue;
    if (!byVault.has(vault)) byVault.set(vault, []);
    byVault.get(vault)!.push(file);
    total++;
  }
  for (const [name, files] of byVault) {
    const vault = await store.catalog.transaction((trx) => ensureVault(trx, name));
    const job = new Job(store, vault);
    const indexed = new Set((await listPacks(job.catalog, job.vault)).map((pack) => pack.name));
    for (const some of batches(
      files.sort((a, b) => (a.name < b.name ? -1 : 1)),
      PACKS_AT_ONCE,
    )) {
      await Promise.all(some.filter((file) => !indexed.has(file.name)).map((file) => enterPack(job, file, result)));
      done += some.length;
      onProgress?.(done, total);
    }
    const oldCatalog = await readSetting(store.catalog, OLD_CATALOG);
    if (oldCatalog) result.salvagedPacks.push(...(await salvage(job, oldCatalog)));
    const { snapshots, snapshotsHit } = await findHoles(new Job(store, await readVault(store.catalog, vault.id)));
    result.vaults.push({ name, packs: files.length, snapshots });
    for (const id of snapshotsHit) {
      const found = await findSnapshot(store.catalog, vault, id);
      if (found && found !== 'forgotten')
        result.snapshotsWithHoles.push({ vault: name, id, source: found.source, time: found.time });
    }
  }
}

async function enterPack({ store, vault }: Job, file: StoredFile, result: RepairResult): Promise<void> {
  const reading = await readWhole(store, file);
  const frames = (reading.table?.frames ?? []).map((frame) => ({
    ...frame,
    stored: reading.bytes.subarray(frame.offset, frame.offset + frame.storedSize),
  }));
  const crcs = await store.helper.checksums(frames.map(({ stored }) => stored));
  const manifests = new Map<ObjectId, Buffer>();
  const faulty: ObjectId[] = [];
  for (const frame of frames) {
    const check = await checkFrame(store.helper, frame);
    for (const [id, body] of check.manifests) manifests.set(id, body);
    for (const id of check.faults.keys()) faulty.push(id);
  }
  await store.catalog.write(vault, async (trx) => {
    // An earlier run may have failed to read it.
    await clearStrayPack(trx, file.name);
    if (!reading.table) {
      result.unreadablePacks.push({ pack: file.name, why: reading.fault });
      await markUnreadable(trx, file.name);
      return;
    }
    const createdAt = timeOfPack(file.name) ?? store.now();
    const { table, checksum, format, damage } = reading;
    const frameChecksums = format === 1 ? undefined : crcs;
    await indexPack(trx, { ...file, ...table, createdAt, checksum, format, frameChecksums, manifests });
    if (damage) await setNeedsMending(trx, file.name, true);
    // In the same transaction, so that a sound copy in a later pack finds the place free.
    if (faulty.length > 0) await markDamaged(trx, faulty, file.name);
  });
}
