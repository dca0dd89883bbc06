/** A seal is the master key wrapped under the passphrase: `hfseal1.scrypt.LOG_N.R.P.SALT.FINGERPRINT.BOX`. */
import { randomBytes, scrypt } from 'node:crypto';
import { HoldfastError } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { KEY_BYTES, openBox, sealBox } from './box';
import { fingerprintOf, looksLikeRecoveryKey } from './master-key';

interface Stretch {
  logN: number;
  r: number;
  p: number;
  salt: Buffer;
}

export interface Seal extends Stretch {
  text: string;
  fingerprint: string;
}

const SHAPE = /^hfseal1\.scrypt\.(\d{1,2})\.(\d{1,2})\.(\d{1,2})\.([\w-]{22})\.([0-9a-f]{32})\.[\w-]{80}$/;
/** 128 MiB. */
const COST = { logN: 17, r: 8, p: 1 };

/** The same words give the same bytes, whichever keyboard typed them and whichever file they were kept in. */
export function passphraseBytes(passphrase: string): Buffer {
  return Buffer.from(passphrase.normalize('NFKC').trim());
}

/** Bytes that were not UTF-8 have all become the same character, so other words of the same lengths are equal to it. */
export function hasLostCharacters(passphrase: string): boolean {
  return /[\ufffd\p{Cs}]/u.test(passphrase);
}

/** Refuses a passphrase that cannot be what its user meant. One that a vault has already is never refused. */
export function checkNewPassphrase(passphrase: string): void {
  const fault = faultOf(passphrase.trim());
  if (fault) throw new HoldfastError('usage', fault);
}

function faultOf(passphrase: string): string | null {
  if (passphraseBytes(passphrase).length === 0) return 'The passphrase must not be empty.';
  if (looksLikeRecoveryKey(passphrase))
    return 'A passphrase must not start with HFRK, as recovery keys do. Choose another.';
  // Windows puts a question mark for each character that its code page lacks.
  const questionMarks = passphrase.replace(/[^?]/g, '').length;
  if (hasLostCharacters(passphrase) || questionMarks > passphrase.replace(/\s/g, '').length / 2) {
    return 'The passphrase has lost characters on its way here, as text does that is not in UTF-8. Set the terminal or the file to that encoding.';
  }
  if (/\p{Cc}/u.test(passphrase)) {
    return 'The passphrase holds a line break or another control character, which could not be typed again. In an env file, put it in single quotes.';
  }
  return null;
}

export async function makeSeal(master: Buffer, passphrase: string): Promise<string> {
  const salt = randomBytes(16);
  const head = `hfseal1.scrypt.${COST.logN}.${COST.r}.${COST.p}.${salt.toString('base64url')}.${fingerprintOf(master)}`;
  return `${head}.${sealBox(await stretch(passphrase, { ...COST, salt }), master, head)}`;
}

/** The service chooses this text, so the work and the memory that it can ask for are bounded. */
export function parseSeal(text: string): Seal {
  if (/^hfseal(?!1\.)\d+\./.test(text)) {
    throw new HoldfastError('newer_format', 'The vault was sealed by a newer Holdfast. Update Holdfast to open it.');
  }
  const [, ...fields] = SHAPE.exec(text) ?? [];
  const [logN = 0, r = 0, p = 0] = fields.slice(0, 3).map(Number);
  if (logN < 15 || logN > 19 || r !== 8 || p < 1 || p > 4) {
    throw new HoldfastError(
      'damaged',
      'The seal that the service holds is damaged. Make a new one from the recovery key with "holdfast seal --recover".',
    );
  }
  return { text, logN, r, p, salt: Buffer.from(fields[3]!, 'base64url'), fingerprint: fields[4]! };
}

/** The master key, or null if the passphrase is wrong or the seal was altered. */
export async function openSeal(seal: Seal, passphrase: string): Promise<Buffer | null> {
  const cut = seal.text.lastIndexOf('.');
  return openBox(await stretch(passphrase, seal), seal.text.slice(cut + 1), seal.text.slice(0, cut));
}

function stretch(passphrase: string, { logN, r, p, salt }: Stretch): Promise<Buffer> {
  const options = { N: 2 ** logN, r, p, maxmem: 128 * r * 2 ** logN + MiB };
  return new Promise((resolve, reject) =>
    scrypt(passphraseBytes(passphrase), salt, KEY_BYTES, options, (error, key) =>
      error ? reject(error) : resolve(key),
    ),
  );
}
