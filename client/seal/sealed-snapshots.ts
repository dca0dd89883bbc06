import { createCipheriv, createHmac, createSecretKey } from 'node:crypto';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { cutDeepJson } from '../../core/base/json-shape';
import type { CommitRequest, SnapshotDetails, StoredSnapshot } from '../../core/protocol/snapshots';
import { checkLabel, checkSourceName } from '../../core/tree/snapshot';
import { derive, openBox, sealBox } from './box';
import type { SnapshotCodec } from './snapshot-codec';

const IV_BYTES = 16;
/** Texts are padded to a multiple of these, to blur their lengths. */
const SHORT_BLOCK = 32;
const DETAILS_BLOCK = 128;

export function alteredSnapshot(id: unknown, why: string): HoldfastError {
  return new HoldfastError(
    'damaged',
    `Snapshot ${printable(String(id).slice(0, 32))} is refused: ${why}. It was altered, swapped or forged. ` +
      'Set HOLDFAST_ALTERED=skip to reach the snapshots that are sound.',
    { snapshot: id },
  );
}

export function sealedSnapshots(master: Buffer): SnapshotCodec {
  const names = nameCipher(master);
  const labelKey = createSecretKey(derive(master, 'label'));
  const machineKey = derive(master, 'machine');
  const detailsKey = createSecretKey(derive(master, 'details'));

  const encodeLabel = (id: string, label: string) =>
    sealBox(labelKey, pad(checkLabel(label, 'bad_request'), SHORT_BLOCK), id);

  return {
    encodeName: names.hide,
    encodeLabel,
    encodeCommit(commit) {
      const bound = { ...commit, source: names.hide(checkSourceName(commit.source)) };
      const details = sealBox(detailsKey, pad(JSON.stringify(commit.details), DETAILS_BLOCK), context(bound));
      const { machine } = commit.details;
      const machineTag = machine && createHmac('sha256', machineKey).update(machine).digest('base64url').slice(0, 16);
      return { ...bound, label: commit.label && encodeLabel(commit.id, commit.label), details, machineTag };
    },
    decodeSnapshot(stored) {
      // Field by field, so that nothing the service adds can pass for one of the details.
      const { id, root, parent, complete, time, receivedAt } = stored;
      const details = openBox(detailsKey, stored.details, context(stored));
      if (!details) throw alteredSnapshot(id, "it does not match the vault's key");
      const label = stored.label === null ? undefined : openBox(labelKey, stored.label, id);
      if (label === null) throw alteredSnapshot(id, "its label does not match the vault's key");
      return Object.assign(cutDeepJson(JSON.parse(unpad(details)) as SnapshotDetails), {
        id,
        source: names.open(stored.source),
        root,
        parent,
        label: label ? unpad(label) : null,
        pinned: stored.pinned === true,
        complete,
        time,
        receivedAt,
        ...(stored.keepUntil && { keepUntil: stored.keepUntil }),
        ...(stored.madeBy && { madeBy: stored.madeBy }),
      });
    },
  };
}

/** All that the details vouch for. The time and the pin are the service's to set, and a label can come later. */
function context({ id, source, root, parent, complete }: CommitRequest | StoredSnapshot): string {
  return JSON.stringify([id, source, root, parent, complete]);
}

/** SIV: the name's HMAC is the counter block of AES-CTR, so that equal names, and only those, look alike. */
function nameCipher(master: Buffer) {
  const [macKey, key] = [derive(master, 'name mac'), derive(master, 'name')];
  const crypt = (iv: Buffer, text: Buffer) => createCipheriv('aes-256-ctr', key, iv).update(text);
  const opened = new Map<string, string>();
  return {
    hide(this: void, name: string): string {
      const padded = pad(name.normalize('NFC'), SHORT_BLOCK);
      const iv = createHmac('sha256', macKey).update(padded).digest().subarray(0, IV_BYTES);
      return Buffer.concat([iv, crypt(iv, padded)]).toString('base64url');
    },
    /** Only for a name that a snapshot's details have vouched for. */
    open(hidden: string): string {
      if (!opened.has(hidden)) {
        const bytes = Buffer.from(hidden, 'base64url');
        opened.set(hidden, unpad(crypt(bytes.subarray(0, IV_BYTES), bytes.subarray(IV_BYTES))));
      }
      return opened.get(hidden)!;
    },
  };
}

/** With 0xff, a byte that UTF-8 never has. */
function pad(text: string, block: number): Buffer {
  const padded = Buffer.alloc(Math.ceil(Buffer.byteLength(text) / block) * block, 0xff);
  padded.write(text);
  return padded;
}

function unpad(padded: Buffer): string {
  const end = padded.indexOf(0xff);
  return padded.toString('utf8', 0, end < 0 ? padded.length : end);
}
