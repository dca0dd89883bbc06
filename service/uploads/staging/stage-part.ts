import { hashStored } from '../../../core/format/frame';
import type { Part } from '../../../core/protocol/uploads';
import type { Vault } from '../../catalog/vaults';
import type { BodyReader } from '../../http/body-reader';
import type { Store } from '../../store/store';
import { requireRoom } from '../../vault/quota';
import { requirePlain } from '../../vault/read/locate-file';
import { BodyDigest, type Checksums } from './checksums';
import { deleteParts, discardPart, partBytes, updatePart } from './part-rows';
import { checkSize } from './rules';
import { removeSegments, SEGMENT_BYTES, segmentName, type StagedPart } from './segments';
import { randomId, renewUpload, requestOf, requireOpenUpload } from './upload-rows';

export interface Intake {
  store: Store;
  vault: Vault;
  bodies: BodyReader;
}

export interface Arrival {
  data: AsyncIterable<Buffer>;
  /** Where it is known ahead, so that a refusal comes before the bytes. */
  length?: number;
  checksums?: Checksums;
}

/** Streams bytes into storage. Nothing stays if it fails; otherwise the caller must keep or discard the part. */
export async function stagePart(
  { store, vault, bodies }: Intake,
  { data, length = 0, checksums }: Arrival,
  { upload = null as string | null, check = (size: number) => checkSize(store, size) } = {},
): Promise<StagedPart> {
  check(length);
  await requireRoom(store, store.catalog, vault, length);
  const token = randomId();
  const digest = new BodyDigest(checksums);
  const segments: string[] = [];
  let size = 0;
  let segment = bodies.collect();
  // The row comes first: the sweep removes every segment that no row names.
  const claim = (more: number) =>
    store.catalog.write(vault, async (trx) => {
      requirePlain(trx.vault);
      await requireRoom(store, trx, trx.vault, more);
      if (segments.length > 0) return updatePart(store, trx, token, { size });
      const row = { vault: vault.id, token, upload, size, touched_at: store.now() };
      await trx.db.insertInto('upload_parts').values(row).execute();
    });
  const flush = async () => {
    await claim(size - segments.length * SEGMENT_BYTES);
    const bytes = await segment.finish();
    segments.push(await hashStored(store, bytes));
    await store.storage.put(segmentName(vault, token, segments.length - 1), [bytes]);
    await segment.release();
    segment = bodies.collect();
  };
  try {
    for await (let rest of data) {
      check(size + rest.length);
      digest.update(rest);
      while (rest.length > 0) {
        const fitting = rest.subarray(0, SEGMENT_BYTES - (size % SEGMENT_BYTES));
        rest = rest.subarray(fitting.length);
        await segment.append(fitting);
        size += fitting.length;
        if (size % SEGMENT_BYTES === 0) await flush();
      }
    }
    const sha256 = digest.finish();
    if (size === 0) await claim(0);
    else if (size % SEGMENT_BYTES > 0) await flush();
    return { token, size, sha256, segments };
  } catch (error) {
    await discardPart(store, vault, token);
    throw error;
  } finally {
    await segment.release();
  }
}

/** Takes a numbered part of an upload. One that had the number stays until the new one is whole and durable. */
export async function receivePart(intake: Intake, upload: string, number: number, arrival: Arrival): Promise<Part> {
  const { store, vault } = intake;
  const declared = requestOf(await requireOpenUpload(store, vault, upload)).size;
  const others = await partBytes(store.catalog, vault, { upload, number });
  const check = (size: number) => checkSize(store, others + size, declared);
  const { token, size, sha256, segments } = await stagePart(intake, arrival, { upload, check });
  try {
    const replaced = await store.catalog.write(vault, async (trx) => {
      await requireOpenUpload(store, vault, upload, trx);
      checkSize(store, (await partBytes(trx, vault, { upload, number })) + size, declared);
      const earlier = await deleteParts(trx, { upload, number });
      await updatePart(store, trx, token, { size, number, sha256, segments: segments.join() });
      await renewUpload(store, trx, upload);
      return earlier;
    });
    await removeSegments(store, vault, replaced);
  } catch (error) {
    await discardPart(store, vault, token);
    throw error;
  }
  return { number, size, sha256, receivedAt: new Date(store.now()).toISOString() };
}
