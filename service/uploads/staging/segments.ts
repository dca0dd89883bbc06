/** A part lies in storage as segments, so that no step holds more than one of them in memory. */
import { HoldfastError } from '../../../core/base/errors';
import { MiB } from '../../../core/base/limits';
import { hashStored } from '../../../core/format/frame';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';

export const SEGMENT_BYTES = 8 * MiB;
export const UPLOADS_PREFIX = 'uploads/';

export interface StagedPart {
  token: string;
  size: number;
  sha256: string;
  /** The hash of each segment. */
  segments: string[];
}

/** Storage has lost or altered a segment, or the part was replaced. */
export class PartLost extends HoldfastError {
  constructor(readonly token: string) {
    super('unavailable', 'The service lost some of the bytes that it was sent. Send them again.');
  }
}

export function segmentName(vault: Vault, token: string, index: number): string {
  return `${UPLOADS_PREFIX}${vault.name}/${token}.${index}`;
}

export function segmentToken(name: string): string | undefined {
  return /\/([0-9a-f]{32})\.\d+$/.exec(name)?.[1];
}

/** The parts' bytes in order, checked. */
export async function* readParts(store: Store, vault: Vault, parts: readonly StagedPart[]): AsyncGenerator<Buffer> {
  let previous: Promise<Buffer> | undefined;
  for (const part of parts) {
    for (const index of part.segments.keys()) {
      const next = readSegment(store, vault, part, index);
      // The consumer may stop before it gets here.
      next.catch(() => {});
      if (previous) yield await previous;
      previous = next;
    }
  }
  if (previous) yield await previous;
}

async function readSegment(store: Store, vault: Vault, part: StagedPart, index: number): Promise<Buffer> {
  const length = Math.min(SEGMENT_BYTES, part.size - index * SEGMENT_BYTES);
  const bytes = await store.storage.get(segmentName(vault, part.token, index), 0, length);
  if (bytes?.length === length && (await hashStored(store, bytes)) === part.segments[index]) return bytes;
  throw new PartLost(part.token);
}

/** For parts whose rows are gone. What cannot be removed now is left to the sweep. */
export async function removeSegments(
  store: Store,
  vault: Vault,
  parts: readonly { token: string; size: number }[],
): Promise<void> {
  try {
    for (const { token, size } of parts) {
      for (let index = 0; index * SEGMENT_BYTES < size; index++) {
        await store.storage.remove(segmentName(vault, token, index));
      }
    }
  } catch (error) {
    store.log.warn({ err: error }, 'segments of an upload not removed');
  }
}
