import { damagedObject, openSlice } from '../../../core/format/frame';
import { plainCodec, type ObjectSource } from '../../../core/format/objects';
import { plainSnapshot, type Snapshot, type VaultReader } from '../../../core/tree/snapshot';
import type { ObjectId } from '../../../native/helper';
import { abridgeSnapshot } from '../../catalog/records/snapshot-bodies';
import { snapshotPage } from '../../catalog/records/snapshot-pages';
import { latestSnapshot, parseSnapshot } from '../../catalog/records/snapshots';
import { listSources } from '../../catalog/records/sources';
import type { Vault } from '../../catalog/vaults';
import { perNode } from '../../store/per-node';
import type { Store } from '../../store/store';
import { requireSealedAs } from '../admission';
import { BoundedTree } from '../bounded-tree';
import { confirmDamage } from '../damage/confirm-damage';
import { Job } from '../job';
import { readObjects } from './read-objects';

/** A plain vault's objects, each checked against its id. */
export function storedObjects(store: Store, vault: Vault): ObjectSource {
  const codec = plainCodec(store.helper);
  return {
    async read(kind, ids) {
      const found = new Map<ObjectId, Buffer | Error>();
      for await (const block of readObjects(store, vault, ids)) {
        if ('unavailable' in block) continue;
        const objects = await openSlice(codec, kind, block);
        block.spans.forEach(({ id }, at) => found.set(id, objects[at]!));
      }
      // Marking what is damaged lets the next backup heal it. The read has its answer whether or not that works.
      const bad = ids.filter((id) => !Buffer.isBuffer(found.get(id)));
      if (bad.length > 0) await confirmDamage(new Job(store, vault), bad).catch(() => {});
      return ids.map((id) => found.get(id) ?? damagedObject(id, 'the service does not have it'));
    },
  };
}

const readers = perNode(() => new Map<number, VaultReader>());

/** Throws `sealed` for a sealed vault. Requests share a vault's reader, and with it a cache of manifests. */
export function vaultReader(store: Store, vault: Vault): VaultReader {
  requireSealedAs(vault, false);
  const reader = readers(store).get(vault.id) ?? createReader(store, vault);
  readers(store).set(vault.id, reader);
  return reader;
}

function createReader(store: Store, vault: Vault): VaultReader {
  return {
    tree: new BoundedTree(storedObjects(store, vault)),
    async sources() {
      const sources = await listSources(store.catalog, vault);
      return sources.map((source) => ({ ...source, latest: plainSnapshot(source.latest) }));
    },
    async snapshots(source) {
      const all: Snapshot[] = [];
      let after: string | undefined;
      do {
        const { bodies, next } = await snapshotPage(store.catalog, vault, { source, after, limit: Infinity });
        // Abridged, since the whole history is in memory at once.
        for (const body of bodies) all.push(plainSnapshot(abridgeSnapshot(parseSnapshot(body))));
        after = next ?? undefined;
      } while (after);
      return all;
    },
    async latest(source) {
      const stored = await latestSnapshot(store.catalog, vault, source);
      return stored && plainSnapshot(stored);
    },
  };
}
