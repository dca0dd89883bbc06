import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { Completion, Uploaded } from '../../../core/protocol/uploads';
import type { KeyHolder } from '../../access/key-use';
import { findSnapshot } from '../../catalog/records/snapshots';
import type { Vault } from '../../catalog/vaults';
import { perNode } from '../../store/per-node';
import type { Store } from '../../store/store';
import { deleteParts, discardPart, listParts, type StoredPart } from '../staging/part-rows';
import { PartLost, removeSegments } from '../staging/segments';
import {
  describeUpload,
  markCommitting,
  renewUpload,
  requestOf,
  requireUpload,
  type UploadRow,
} from '../staging/upload-rows';
import { addFiles, sizeOf, uploadedIn } from './add-files';
import { checkDestination } from './destination';

const GAPS_NAMED = 20;
/** A client that times out asks again, and then joins the work that is under way. */
const runningOn = perNode(() => new Map<string, Promise<Uploaded>>());

/** Safe to repeat, on any node and after a crash: the snapshot's id was fixed when the upload began. */
export function completeUpload(store: Store, by: KeyHolder, id: string, completion: Completion): Promise<Uploaded> {
  const [running, key] = [runningOn(store), JSON.stringify([by.vault.id, id, completion])];
  const work = running.get(key) ?? complete(store, by, id, completion).finally(() => running.delete(key));
  running.set(key, work);
  return work;
}

async function complete(store: Store, by: KeyHolder, id: string, completion: Completion): Promise<Uploaded> {
  const { vault } = by;
  const { row, parts } = await store.catalog.write(vault, async (trx) => {
    const row = await requireUpload(store, vault, id, trx);
    await renewUpload(store, trx, id);
    return { row, parts: await listParts(trx, vault, id) };
  });
  const earlier = describeUpload(row).result;
  if (earlier) return earlier;
  const committed = async () =>
    (await findSnapshot(store.catalog, vault, row.snapshot)) && uploadedIn(store, vault, row.snapshot, requestOf(row));
  const result =
    (await committed()) ??
    (await assemble(store, by, row, parts, completion).catch(async (error: unknown) => {
      // A concurrent repeat of this request may have finished first, and taken the parts away.
      const ofRepeat = await committed();
      if (ofRepeat) return ofRepeat;
      throw error instanceof PartLost ? await explainLoss(store, vault, id, parts, error) : error;
    }));
  const spent = await store.catalog.write(vault, async (trx) => {
    await renewUpload(store, trx, id, result);
    return deleteParts(trx, { upload: id });
  });
  await removeSegments(store, vault, spent);
  return result;
}

async function assemble(store: Store, by: KeyHolder, row: UploadRow, stored: StoredPart[], completion: Completion) {
  const parts = chooseParts(stored, completion?.parts, requestOf(row).size);
  const request = await checkDestination(store, by.vault, { ...requestOf(row), size: sizeOf(parts) });
  const beforeCommit = () => markCommitting(store, by.vault, row.id);
  return (await addFiles(store, by, row.snapshot, [{ request, parts }], beforeCommit))[0]!;
}

/** Parts 1 to the last that is listed, or without a list to the last that is stored. */
function chooseParts(stored: StoredPart[], listed: NonNullable<Completion>['parts'], size?: number): StoredPart[] {
  const byNumber = new Map(stored.map((part) => [part.number, part]));
  const named = new Set((listed ?? stored).map(({ number }) => number));
  if (listed && named.size < listed.length) {
    throw new HoldfastError('bad_request', 'The list names a part twice. Name each one once.');
  }
  const numbers = Array.from({ length: Math.max(size === 0 ? 0 : 1, ...named) }, (_, at) => at + 1);
  const gaps = numbers.filter((number) => !byNumber.has(number) || !named.has(number));
  if (gaps.length > 0) throw partsMissing(gaps, listed ? 'Send and list' : 'Send');
  for (const { number, size, sha256 } of listed ?? []) {
    const part = byNumber.get(number)!;
    if (part.size === (size ?? part.size) && part.sha256 === (sha256 ?? part.sha256)) continue;
    const message = `Part ${number} has another size or checksum than the list says. Send it again.`;
    throw new HoldfastError('checksum_mismatch', message, { number });
  }
  const parts = numbers.map((number) => byNumber.get(number)!);
  if (size === undefined || sizeOf(parts) === size) return parts;
  throw new HoldfastError(
    'parts_missing',
    `The parts come to ${formatCount(sizeOf(parts), 'byte')}, and the upload began with ${size}. Send the rest.`,
    { missing: [parts.length + 1] },
  );
}

async function explainLoss(store: Store, vault: Vault, id: string, parts: StoredPart[], { token }: PartLost) {
  await requireUpload(store, vault, id);
  const { number } = parts.find((part) => part.token === token)!;
  if (!(await listParts(store.catalog, vault, id)).some((part) => part.token === token)) {
    return new HoldfastError('conflict', `Part ${number} was sent again during the completion. Complete again.`);
  }
  store.log.error({ upload: id, part: number }, 'part of an upload damaged in storage');
  await discardPart(store, vault, token);
  return partsMissing([number], 'Storage lost what was sent. Send');
}

function partsMissing(missing: number[], advice: string): HoldfastError {
  const named = missing.slice(0, GAPS_NAMED).join(', ') + (missing.length > GAPS_NAMED ? ' and more' : '');
  const [noun, pronoun] = missing.length === 1 ? ['part', 'it'] : ['parts', 'them'];
  const message = `The upload lacks ${noun} ${named}. ${advice} ${pronoun}, then complete again.`;
  return new HoldfastError('parts_missing', message, { missing });
}
