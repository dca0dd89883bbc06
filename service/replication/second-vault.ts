import { hasCode, HoldfastError } from '../../core/base/errors';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import { decodeMissing, encodeIds } from '../../core/protocol/wire';
import type { ObjectId } from '../../native/helper';
import { DEFAULT_VAULT, type Vault } from '../catalog/vaults';
import type { Store } from '../store/store';
import type { Login, SecondService } from './second-service';

/** The vault of the same name on the second service. */
export class SecondVault {
  constructor(
    readonly service: SecondService,
    private readonly login: Login,
    /** As it was when the vault was opened. */
    readonly info: ServiceInfo,
  ) {}

  json<T>(method: string, path: string, body?: object): Promise<T> {
    return this.service.json(this.login, method, path, body);
  }

  /** Those of the objects that it lacks. */
  async lacking(ids: readonly ObjectId[]): Promise<ObjectId[]> {
    if (ids.length === 0) return [];
    const missing = decodeMissing(await this.service.send(this.login, 'POST', '/probe', [encodeIds(ids)]), ids.length);
    return ids.filter((_, at) => missing[at]);
  }
}

/** A key, and what the second service says of it. */
export type KnownKey = { apiKey: string; info: ServiceInfo };

/** A key that the second service refuses does not keep the others' vaults from being copied. */
export async function tryKeys(store: Store, service: SecondService, keys: readonly string[]): Promise<KnownKey[]> {
  const known: KnownKey[] = [];
  for (const [at, apiKey] of keys.entries()) {
    try {
      known.push({ apiKey, info: await service.json({ apiKey }, 'GET', '/info') });
    } catch (error) {
      if (!hasCode(error, 'unauthorized') || (known.length === 0 && at === keys.length - 1)) throw error;
    }
  }
  if (typeof known[0]?.info.storeId !== 'string') {
    throw new HoldfastError('refused', `${service.url} answers, but it is not a Holdfast service. Check the address.`);
  }
  if (known[0].info.storeId === store.id) {
    throw new HoldfastError(
      'refused',
      `${service.url} has this very store, or a copy of its folder. Name another service.`,
    );
  }
  return known;
}

/** The second service's vault of the name is not this one's copy. Only a person can mend that. */
export class AnotherVault extends HoldfastError {
  constructor({ url }: SecondService, name: string, why: string) {
    const cure =
      name === DEFAULT_VAULT
        ? 'Copy to a new, empty service.'
        : `Save what you need of it, and run "holdfast vaults delete ${name}" on that service.`;
    super('conflict', `The vault "${name}" at ${url} ${why}. Nothing was sent to it. ${cure}`);
  }
}

/**
 * Makes the vault there if need be, and seals it alike. Nothing plain ever goes to a sealed vault, or the reverse. Nor do
 * two vaults of one name merge, as the keys of each would read the other.
 */
export async function openSecondVault(
  service: SecondService,
  keys: KnownKey[],
  vault: Vault,
  identity: string,
  { mayMerge = false } = {},
): Promise<SecondVault> {
  const second = await reachVault(service, keys, vault.name);
  const { seal } = second.info;
  if (seal !== null && (vault.seal === null || keyOfSeal(seal) !== keyOfSeal(vault.seal))) {
    throw new AnotherVault(service, vault.name, 'is sealed with other keys, so it is another vault');
  }
  if (!(await claim(second, identity)) && !mayMerge) {
    throw new AnotherVault(
      service,
      vault.name,
      'is another vault of that name, such as the copy of one that was deleted',
    );
  }
  if (seal === null && vault.seal !== null) {
    await second.json('PUT', '/seal', { seal: vault.seal, replaces: null });
    second.info.seal = vault.seal;
  }
  return second;
}

async function claim(second: SecondVault, identity: string): Promise<boolean> {
  // A service of format 1 keeps no identities. It takes no copies of keys either.
  if (!second.info.storeFormat) return true;
  try {
    await second.json('PUT', `/identity?of=${identity}`);
    return true;
  } catch (error) {
    if (hasCode(error, 'conflict')) return false;
    throw error;
  }
}

async function reachVault(service: SecondService, keys: KnownKey[], name: string): Promise<SecondVault> {
  const own = keys.find(({ info }) => info.vault === name);
  if (own) return new SecondVault(service, { apiKey: own.apiKey }, own.info);
  const apiKey = keys.find(({ info }) => info.vault === DEFAULT_VAULT && info.role === 'admin')?.apiKey;
  if (!apiKey) {
    throw new HoldfastError(
      'forbidden',
      `No valid key is set for the vault "${name}" at ${service.url}. Give one of that vault, or its operator's key.`,
    );
  }
  const login = { apiKey, vault: name };
  const readInfo = () => service.json<ServiceInfo>(login, 'GET', '/info');
  const info = await readInfo().catch(async (error: unknown) => {
    if (!hasCode(error, 'not_found')) throw error;
    await service.json({ apiKey }, 'POST', '/vaults', { name });
    return readInfo();
  });
  if (info.vault === name) return new SecondVault(service, login, info);
  throw new HoldfastError(
    'refused',
    `The service at ${service.url} is too old to let its operator's key write to the vault "${name}". Update it, or give a key of that vault.`,
  );
}

/** The fingerprint of the master key, which a new passphrase leaves as it is. A seal without one equals only itself. */
function keyOfSeal(seal: string): string {
  return /\.([0-9a-f]{32})\.[^.]+$/.exec(seal)?.[1] ?? seal;
}
