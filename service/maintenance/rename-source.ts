import { HoldfastError } from '../../core/base/errors';
import type { RenameRequest } from '../../core/protocol/maintenance';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import { checkSourceName } from '../../core/tree/snapshot';
import type { VaultTransaction } from '../catalog/catalog';
import { quietRecord, readQuietLimits } from '../catalog/records/quiet-limits';
import { findKeepRules } from '../catalog/records/retention';
import { lookUpSnapshots, parseSnapshot, snapshotKey } from '../catalog/records/snapshots';
import { listSources } from '../catalog/records/sources';
import type { Vault } from '../catalog/vaults';
import { withReserve } from '../store/reserve';
import type { Store } from '../store/store';
import { requireSealedAs, storedSourceName } from '../vault/admission';
import { writeRecords } from '../vault/packs/write-records';

const FORMER_NAMES_KEPT = 8;

/**
 * Moves some snapshots, all or none, each as a new revision of its record. Durable on return, and harmless to repeat.
 * Returns how many it moved.
 */
export function renameSource(store: Store, vault: Vault, request: RenameRequest): Promise<number> {
  const from = storedSourceName(vault, request.from);
  const to = vault.seal === null ? checkSourceName(request.to) : request.to;
  if (from === to) throw new HoldfastError('bad_request', 'The new name is the same as the old one.');
  const wanted = new Map(request.snapshots.map((one) => [one.id, one]));
  const renamed = (before: StoredSnapshot): StoredSnapshot => {
    const { ifRoot, details } = wanted.get(before.id)!;
    requireSealedAs(vault, details !== undefined);
    if (before.root !== ifRoot)
      throw new HoldfastError('conflict', `Snapshot ${before.id.slice(0, 8)} was rewritten meanwhile. Try again.`);
    const former = (before.renamedFrom ?? []).filter((name) => name !== from && name !== to);
    const renamedFrom = [...former, from].slice(-FORMER_NAMES_KEPT);
    return { ...before, source: to, details: details ?? before.details, renamedFrom };
  };
  return withReserve(store, () =>
    store.catalog.write(vault, async (trx) => {
      const moving: StoredSnapshot[] = [];
      for await (const rows of lookUpSnapshots(trx, vault, [...wanted.keys()])) {
        const found = rows.flatMap(({ body }) => (body ? parseSnapshot(body) : []));
        moving.push(...found.filter(({ source }) => source === from));
      }
      if (moving.length === 0) return 0;
      const [[old], [target]] = [await listSources(trx, vault, from), await listSources(trx, vault, to)];
      if (target && !request.begun)
        throw new HoldfastError('source_taken', 'Another source has the new name. Choose one that is free.');
      await writeRecords(store, trx, [
        ...moving.map((before) => ({ key: snapshotKey(before.id), value: renamed(before) })),
        ...(await settingChanges(trx, from, to, { begins: !target, ends: old?.snapshots === moving.length })),
      ]);
      return moving.length;
    }),
  );
}

/** Keep rules and the quiet limit. While both names have snapshots, both have them, so that thinning takes nothing more. */
async function settingChanges(
  trx: VaultTransaction,
  from: string,
  to: string,
  { begins, ends }: Record<'begins' | 'ends', boolean>,
) {
  const [rules, leftOver] = [await findKeepRules(trx, trx.vault, from), await findKeepRules(trx, trx.vault, to)];
  const { sources } = await readQuietLimits(trx, trx.vault);
  const [quiet, quietLeftOver] = [from, to].map((name) => sources.find(({ source }) => source === name)?.quietAfter);
  return [
    ...(begins && (quiet ?? quietLeftOver) ? [quietRecord(to, quiet ?? null)] : []),
    ...(ends && quiet ? [quietRecord(from, null)] : []),
    ...(begins && (rules ?? leftOver) ? [{ key: `source/${to}`, value: rules && { retention: rules } }] : []),
    ...(ends && rules ? [{ key: `source/${from}`, value: null }] : []),
  ];
}
