import { createHash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { HoldfastError } from '../../core/base/errors';
import { KiB } from '../../core/base/limits';
import { decodeTextFile } from '../../core/base/text-file';
import type { FolderStorage } from '../storage/folder-storage';

export const KEY_FILE = 'api-key';

export function newKeyText(): string {
  return `hf_${randomBytes(32).toString('base64url')}`;
}

/** Whether it has the form of a key that `newKeyText` made. Any other was chosen by someone, and might be guessed. */
export function isGeneratedKey(key: string): boolean {
  return /^hf_[\w-]{43}$/.test(key);
}

/** A key is 256 random bits, so a slow hash would add nothing. */
export function hashKey(key: string): string {
  return createHash('sha256').update(key).digest('hex');
}

/** A key travels in a header, where anything else would be altered or refused. */
export function checkKeyText(key: string, where: string): string {
  if (/^[!-~]([ -~]*[!-~])?$/.test(key)) return key;
  throw new HoldfastError(
    'usage',
    `${where} must be one line of printable ASCII, not empty and with no space at its ends.`,
  );
}

/** The key that the folder keeps, made on first use in a file that only its owner reads. */
export async function keptKey(folder: FolderStorage): Promise<{ apiKey: string; keyFile: string }> {
  const keyFile = join(folder.location, KEY_FILE);
  const kept = await folder.get(KEY_FILE, 0, 4 * KiB);
  if (kept) return { apiKey: checkKeyText(decodeTextFile(kept).trim(), `The key in ${keyFile}`), keyFile };
  const apiKey = newKeyText();
  await folder.put(KEY_FILE, [Buffer.from(`${apiKey}\n`)]);
  return { apiKey, keyFile };
}
