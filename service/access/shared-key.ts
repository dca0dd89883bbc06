import { scryptSync } from 'node:crypto';
import { join } from 'node:path';
import { HoldfastError } from '../../core/base/errors';
import { KiB } from '../../core/base/limits';
import { decodeTextFile } from '../../core/base/text-file';
import { readSetting, writeSetting } from '../catalog/settings';
import type { FolderStorage } from '../storage/folder-storage';
import type { Store } from '../store/store';
import { checkKeyText, KEY_FILE, newKeyText } from './admin-key';

/** `made KEY`, or `given HASH` for a key that the operator keeps. */
const SETTING = 'admin_key';

/** The operator's key of nodes that share a catalog. Call it under the start lock. */
export async function sharedKey(
  { id, catalog, log, options }: Store,
  folder: FolderStorage,
): Promise<{ apiKey: string; keyFile: string | null }> {
  const recorded = await readSetting(catalog, SETTING);
  const record = async (value: string) => {
    if (value !== recorded) await catalog.transaction((trx) => writeSetting(trx, SETTING, value));
  };
  if (options.apiKey) {
    const value = `given ${scryptSync(options.apiKey, id, 32).toString('hex')}`;
    if (recorded === `made ${options.apiKey}`) return { apiKey: options.apiKey, keyFile: null };
    if (recorded && recorded !== value)
      log.warn("the operator's key has changed: start the other nodes again with this one");
    await record(value);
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
  const apiKey = recorded?.slice('made '.length) ?? kept ?? newKeyText();
  await record(`made ${checkKeyText(apiKey, `The key in ${keyFile}`)}`);
  if (kept !== apiKey) await folder.put(KEY_FILE, [Buffer.from(`${apiKey}\n`)]);
  return { apiKey, keyFile };
}
