import type { Helper, ObjectId } from '../../native/helper';
import { HoldfastError, messageOf } from '../base/errors';
import { hashStored, objectSpans, plainSize, type Frame } from './frame';
import { decodeManifest, manifestRefs } from './manifest';
import { idKey, PLAIN_KEYS } from './objects';

export interface FrameCheck {
  /** The objects that failed, each with the reason. Empty for a sound frame. */
  faults: Map<ObjectId, string>;
  /** The bytes of the sound manifests of a plain frame. */
  manifests: Map<ObjectId, Buffer>;
}

/**
 * All that can be checked without a vault's keys: a plain frame's objects against their ids, and its manifests against
 * the references that the table states; a sealed frame against its own hash.
 */
export async function checkFrame(helper: Helper, frame: Frame): Promise<FrameCheck> {
  const check: FrameCheck = { faults: new Map(), manifests: new Map() };
  const failAll = (why: string) => {
    for (const { id } of frame.objects) check.faults.set(id, why);
    return check;
  };
  if (frame.hash) {
    return (await hashStored({ helper }, frame.stored)) === frame.hash
      ? check
      : failAll('its frame does not match its hash');
  }

  const { stored, compressed, kind } = frame;
  const spans = objectSpans(frame.objects);
  const into = kind === 'manifest' && compressed ? Buffer.allocUnsafeSlow(plainSize(frame)) : undefined;
  let ids: ObjectId[];
  try {
    ids = await helper.openFrame({
      stored,
      compressed,
      plainSize: plainSize(frame),
      spans,
      into,
      key: idKey(PLAIN_KEYS, kind),
    });
  } catch (error) {
    return failAll(`its frame does not expand to the stated size (${messageOf(error)})`);
  }
  spans.forEach(({ id, offset, size }, at) => {
    if (ids[at] !== id) return void check.faults.set(id, 'its bytes do not match its id');
    if (kind === 'chunk') return;
    const bytes = (into ?? stored).subarray(offset, offset + size);
    const fault = manifestFault(bytes, frame.objects[at]!.refs ?? []);
    if (fault) check.faults.set(id, fault);
    else check.manifests.set(id, bytes);
  });
  return check;
}

/** Checks frames that are about to be stored, and returns the bytes of their manifests. Throws at the first fault. */
export async function requireSoundFrames(helper: Helper, frames: readonly Frame[]): Promise<Map<ObjectId, Buffer>> {
  const checks = await Promise.all(frames.map((frame) => checkFrame(helper, frame)));
  for (const [id, why] of checks.flatMap(({ faults }) => [...faults])) {
    throw new HoldfastError('id_mismatch', `Object ${id} was refused, and nothing was stored: ${why}.`, { id });
  }
  return new Map(checks.flatMap(({ manifests }) => [...manifests]));
}

function manifestFault(bytes: Buffer, stated: readonly ObjectId[]): string | null {
  try {
    const refs = manifestRefs(decodeManifest(bytes));
    const same = refs.length === stated.length && refs.every((ref, at) => ref === stated[at]);
    return same ? null : 'the table misstates what it refers to';
  } catch (error) {
    return messageOf(error).replace(/\.$/, '');
  }
}
