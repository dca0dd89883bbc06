import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { loadHelper } from '../../native/load';
import { DEFAULT_VAULT } from '../catalog/vaults';
import { FolderStorage } from '../storage/folder-storage';
import { PACKS_PREFIX, vaultOfPack } from '../storage/pack-name';
import { isS3, parseS3Address } from '../storage/s3-address';
import type { Storage, StoredFile } from '../storage/storage';
import { readStoreId } from '../storage/store-marker';
import { openS3 } from '../store/backends';
import { VaultPacks } from './vault-packs';

export interface OpenPacksOptions {
  /** A folder, or `s3://BUCKET/PREFIX`. */
  store: string;
  /** By default the one vault that has snapshots, or else `default`. */
  vault?: string;
  /** It may throw to stop the reading. */
  onProgress?: (packsDone: number, packs: number) => void;
}

export interface OpenedPacks {
  location: string;
  /** Empty where the store's marker is lost. */
  storeId: string;
  vault: string;
  packs: VaultPacks;
  otherVaults: string[];
  close(): void;
}

/** Opens a vault for reading, from storage alone. It takes no lock, so a service may be running on the store. */
export async function openPacks(options: OpenPacksOptions): Promise<OpenedPacks> {
  const s3 = isS3(options.store) ? await openS3(parseS3Address(options.store)) : null;
  const close = () => s3?.close();
  try {
    return { ...(await openVault(s3 ?? new FolderStorage(options.store), options)), close };
  } catch (error) {
    close();
    throw error;
  }
}

async function openVault(storage: Storage, options: OpenPacksOptions): Promise<Omit<OpenedPacks, 'close'>> {
  const { location } = storage;
  const byVault = await listVaults(storage);
  if (byVault.size === 0) throw noPacks(location);
  // Packs say all that is needed, so only a newer format is a reason to stop.
  const storeId = await readStoreId(storage).catch((error: unknown) => {
    if (!hasCode(error, 'store_unusable')) throw error;
  });
  const names = [...byVault.keys()].sort();
  const source = { storage, helper: await loadHelper() };
  const open = async (vault: string) => {
    const listAgain = async () => (await listVaults(storage, vault)).get(vault) ?? [];
    const packs = await VaultPacks.open({ ...source, listAgain }, byVault.get(vault)!, options.onProgress);
    return { location, storeId: storeId ?? '', vault, packs, otherVaults: names.filter((name) => name !== vault) };
  };
  const named = options.vault ?? (names.length === 1 ? names[0] : undefined);
  if (named !== undefined) {
    if (byVault.has(named)) return open(named);
    throw new HoldfastError('not_found', `${location} has no vault "${named}". It has ${names.join(', ')}.`);
  }
  const usual = byVault.has(DEFAULT_VAULT) ? await open(DEFAULT_VAULT) : null;
  if (usual && usual.packs.snapshots.length + usual.packs.unreadable.length > 0) return usual;
  const others = usual?.otherVaults ?? names;
  if (others.length === 1) return { ...(await open(others[0]!)), otherVaults: [] };
  throw new HoldfastError('usage', `${location} has the vaults ${others.join(', ')}. Name one with --vault.`);
}

async function listVaults(storage: Storage, only?: string): Promise<Map<string, StoredFile[]>> {
  const byVault = new Map<string, StoredFile[]>();
  for await (const file of storage.list(only === undefined ? PACKS_PREFIX : `${PACKS_PREFIX}${only}/`)) {
    const vault = vaultOfPack(file.name);
    if (vault === null) continue;
    if (!byVault.has(vault)) byVault.set(vault, []);
    byVault.get(vault)!.push(file);
  }
  return byVault;
}

function noPacks(location: string): HoldfastError {
  const meant = [join(location, 'store'), join(location, '..')].find((near) => existsSync(join(near, PACKS_PREFIX)));
  const advice = meant
    ? `Did you mean ${meant}?`
    : 'Give the folder that holds "packs", and check that its disk is mounted.';
  return new HoldfastError('not_found', `There are no packs in ${location}. ${advice}`);
}
