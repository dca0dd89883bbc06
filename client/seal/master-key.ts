import { createHash, randomBytes } from 'node:crypto';
import { HoldfastError } from '../../core/base/errors';
import type { ObjectCodec } from '../../core/format/objects';
import type { Helper } from '../../native/helper';
import { derive, KEY_BYTES } from './box';
import { frameCipher } from './frame-cipher';

const GEAR_BYTES = 2048;
const RECOVERY_PREFIX = 'HFRK';

export function newMasterKey(): Buffer {
  return randomBytes(KEY_BYTES);
}

/** Names a master key in public. */
export function fingerprintOf(master: Buffer): string {
  return derive(master, 'fingerprint', 16).toString('hex');
}

export function sealedCodec(helper: Helper, master: Buffer): ObjectCodec {
  const chunk = { idKey: derive(master, 'chunk id'), gear: derive(master, 'gear table', GEAR_BYTES) };
  return {
    helper,
    keys: { chunk, manifest: derive(master, 'manifest id') },
    cipher: frameCipher(derive(master, 'frame'), helper),
  };
}

/** The master key itself with a checksum, so that it still works when the seal is lost. */
export function recoveryKeyOf(master: Buffer): string {
  const checksum = createHash('sha256').update(master).digest('hex').slice(0, 4);
  return [RECOVERY_PREFIX, ...(master.toString('hex') + checksum).match(/.{4}/g)!].join('-').toUpperCase();
}

export function looksLikeRecoveryKey(text: string): boolean {
  return bare(text).startsWith(RECOVERY_PREFIX);
}

function bare(text: string): string {
  return text
    .normalize('NFKC')
    .replace(/[\s\p{Pd}]/gu, '')
    .toUpperCase();
}

/** Null for text that is not meant as a recovery key. Case, spaces and dashes do not matter. */
export function parseRecoveryKey(text: string): Buffer | null {
  if (!looksLikeRecoveryKey(text)) return null;
  const typed = bare(text);
  const master = Buffer.from(typed.slice(RECOVERY_PREFIX.length), 'hex').subarray(0, KEY_BYTES);
  if (master.length === KEY_BYTES && bare(recoveryKeyOf(master)) === typed) return master;
  throw new HoldfastError(
    'wrong_passphrase',
    `The recovery key is mistyped. It is ${RECOVERY_PREFIX} and 17 groups of four characters from 0-9 and A-F.`,
  );
}
