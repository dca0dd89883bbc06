import { createCipheriv, createDecipheriv, randomBytes, scryptSync } from 'node:crypto';
import { join } from 'node:path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { KiB } from '../../core/base/limits';
import { decodeTextFile } from '../../core/base/text-file';
import { readSetting, writeSetting } from '../catalog/settings';
import type { FolderStorage } from '../storage/folder-storage';
import type { Store } from '../store/store';
import { checkKeyText, KEY_FILE, newKeyText } from './admin-key';

/** `wrapped BOX`, or `given HASH` for a key that the operator keeps. Earlier versions wrote `made KEY`. */
const SETTING = 'admin_key';
/** The secret that opens the box. It lies in storage, so that neither a dump of the database nor the bucket has the key. */
const WRAP_NAME = 'key-wrap';
const [CIPHER, SECRET_BYTES, NONCE_BYTES, TAG_BYTES] = ['aes-256-gcm', 32, 12, 16] as const;

/** The operator's key of nodes that share a catalog. Call it under the start lock. */
export async function sharedKey(
  store: Store,
  folder: FolderStorage,
): Promise<{ apiKey: string; keyFile: string | null }> {
  const { id, catalog, log, options } = store;
  const recorded = await readSetting(catalog, SETTING);
  const made = await madeKey(store, recorded);
  const warnOfChange = () => log.warn("the operator's key has changed: start the other nodes again with this one");
  const isWrapped = (key: string) => key === made && recorded?.startsWith('wrapped ');

  if (options.apiKey) {
    const given = `given ${scryptSync(options.apiKey, id, 32).toString('hex')}`;
    if (options.apiKey === made) {
      if (!isWrapped(made)) await recordWrapped(store, made);
    } else if (recorded !== given) {
      if (recorded) warnOfChange();
      await catalog.transaction((trx) => writeSetting(trx, SETTING, given));
    }
    return { apiKey: options.apiKey, keyFile: null };
  }
  if (recorded?.startsWith('given ')) {
    throw new HoldfastError(
      'usage',
      "The nodes of this catalog are given the operator's key. Give this one the same, in HOLDFAST_API_KEY or --api-key.",
    );
  }
  const keyFile = join(folder.location, KEY_FILE);
  const file = await folder.get(KEY_FILE, 0, 4 * KiB);
  const kept = file && decodeTextFile(file).trim();
  // The file goes on to a catalog that is new or rebuilt, so that clients keep their key.
  const apiKey = checkKeyText(made ?? kept ?? newKeyText(), `The key in ${keyFile}`);
  if (recorded && !made && !kept) warnOfChange();
  if (!isWrapped(apiKey)) await recordWrapped(store, apiKey);
  if (kept !== apiKey) await folder.put(KEY_FILE, [Buffer.from(`${apiKey}\n`)]);
  return { apiKey, keyFile };
}

/** Null if no node has made one, or if storage has lost the secret. */
async function madeKey({ storage }: Store, recorded: string | null): Promise<string | null> {
  if (recorded?.startsWith('made ')) return recorded.slice('made '.length);
  if (!recorded?.startsWith('wrapped ')) return null;
  const box = Buffer.from(recorded.slice('wrapped '.length), 'base64');
  const secret = await storage.get(WRAP_NAME, 0, SECRET_BYTES);
  if (!secret) return null;
  try {
    const cipher = createDecipheriv(CIPHER, secret, box.subarray(0, NONCE_BYTES)).setAuthTag(box.subarray(-TAG_BYTES));
    return Buffer.concat([cipher.update(box.subarray(NONCE_BYTES, -TAG_BYTES)), cipher.final()]).toString();
  } catch {
    return null;
  }
}

async function recordWrapped({ storage, catalog, log }: Store, key: string): Promise<void> {
  const [secret, nonce] = [randomBytes(SECRET_BYTES), randomBytes(NONCE_BYTES)];
  const cipher = createCipheriv(CIPHER, secret, nonce);
  const box = Buffer.concat([nonce, cipher.update(key), cipher.final(), cipher.getAuthTag()]);
  try {
    await storage.put(WRAP_NAME, [secret]);
  } catch (err) {
    // A full store must still serve restores and prunes. The next start tries again.
    if (!hasCode(err, 'storage_full')) throw err;
    return log.warn({ err }, "the operator's key is not recorded for other nodes");
  }
  await catalog.transaction((trx) => writeSetting(trx, SETTING, `wrapped ${box.toString('base64')}`));
}
