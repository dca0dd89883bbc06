/** Invitations are short-lived, so they are in the catalog alone. The keys that they give are records like any other. */
import { createHmac, randomBytes, randomInt } from 'node:crypto';
import { HoldfastError } from '../../core/base/errors';
import { JOIN_ALPHABET, JOIN_CODE_LENGTH, parseJoinCode } from '../../core/base/join-code';
import { DAY } from '../../core/base/units';
import type { Invite, IssuedInvite, JoinOffer, NewInvite } from '../../core/protocol/invites';
import type { IssuedKey } from '../../core/protocol/keys';
import { keyStillValid } from '../access/access';
import { hashKey } from '../access/admin-key';
import type { Session } from '../catalog/dialect';
import { findKey } from '../catalog/records/keys';
import type { Tables } from '../catalog/schema';
import { readSetting } from '../catalog/settings';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { listKeys, recordKey } from './issue-keys';

type InviteRow = Tables['invites'];

const MOST_INVITES = 1000;
/** After its expiry, so that its holder is told why it no longer works. */
const LISTED_FOR = 7 * DAY;

/** `createdBy` is the id of the inviter's key. Only the hash of the code is kept. */
export async function createInvite(
  store: Store,
  vault: Vault,
  createdBy: string,
  { name, role, expiresIn = DAY, keyExpiresIn }: NewInvite,
): Promise<IssuedInvite> {
  const digits = Array.from({ length: JOIN_CODE_LENGTH }, () => JOIN_ALPHABET[randomInt(JOIN_ALPHABET.length)]);
  const [code, now] = [parseJoinCode(digits.join(''))!, store.now()];
  const row: InviteRow = {
    vault: vault.id,
    id: randomBytes(6).toString('hex'),
    hash: hashKey(code),
    name,
    role,
    key_expires_in: keyExpiresIn ?? null,
    created_by: createdBy,
    created_at: now,
    expires_at: now + expiresIn,
    revoked_at: null,
    key_id: null,
  };
  await store.catalog.write(vault, async (trx) => {
    const ofVault = trx.db.deleteFrom('invites').where('vault', '=', vault.id);
    await ofVault.where('expires_at', '<', now - LISTED_FOR).execute();
    if ((await inviteRows(trx, vault).execute()).length >= MOST_INVITES) {
      throw new HoldfastError(
        'refused',
        `The vault "${vault.name}" has ${MOST_INVITES} recent invitations, which is the most. Use "holdfast keys create".`,
      );
    }
    await trx.db.insertInto('invites').values(row).execute();
  });
  return { ...(await summarise(store, vault, row)), code };
}

/** Oldest first. */
export async function listInvites(store: Store, vault: Vault): Promise<Invite[]> {
  const invites = [];
  for (const row of await inviteRows(store.catalog, vault).execute()) invites.push(await summarise(store, vault, row));
  return invites;
}

/** Withdraws one invitation, or without `id` all of the vault's. One that was used stays so. Harmless to repeat. */
export async function revokeInvites(store: Store, vault: Vault, id?: string): Promise<void> {
  await store.catalog.write(vault, ({ db }) => {
    const all = db.updateTable('invites').set({ revoked_at: store.now() }).where('vault', '=', vault.id);
    return (id ? all.where('id', '=', id) : all).execute();
  });
}

export async function readInvite(store: Store, vault: Vault, id: string): Promise<Invite> {
  return summarise(store, vault, await requireInvite(store.catalog, vault, id));
}

export async function readOffer(store: Store, vault: Vault, id: string): Promise<JoinOffer> {
  const { name, role, expiresAt } = requireOpen(await readInvite(store, vault, id));
  return { vault: vault.name, name, role, expiresAt, sealed: vault.seal !== null };
}

/**
 * Uses an invitation up for a key. The key is derived from the code and the client's `attempt`, so a request whose reply
 * was lost can be repeated although no key is kept. The salt keeps a client from choosing a weak key.
 */
export async function redeemInvite(
  store: Store,
  vault: Vault,
  { id, code, attempt }: { id: string; code: string; attempt: string },
): Promise<{ issued: IssuedKey; isRepeat: boolean }> {
  const salt = (await readSetting(store.catalog, 'operator_salt')) ?? store.id;
  const key = `hf_${createHmac('sha256', salt).update(`join ${code} ${attempt}`).digest('base64url')}`;
  // Read before the lock is taken: in a transaction, a second connection might not be had.
  const seen = await readInvite(store, vault, id);
  const outcome = await store.catalog.write(vault, async (trx) => {
    const row = await requireInvite(trx, vault, id);
    if (row.key_id !== null && row.key_id === (await findKey(trx, hashKey(key)))?.keyId) return row.key_id;
    requireOpen({ ...seen, keyId: row.key_id, state: stateOf(row, store.now(), seen.state !== 'revoked') });
    const wanted = { name: row.name, role: row.role, expiresIn: row.key_expires_in ?? undefined };
    const issued = await recordKey(store, trx, wanted, key);
    await trx.db.updateTable('invites').set({ key_id: issued.id }).where('hash', '=', row.hash).execute();
    return issued;
  });
  if (typeof outcome !== 'string') return { issued: outcome, isRepeat: false };
  const earlier = (await listKeys(store, vault)).find((one) => one.id === outcome)!;
  return { issued: { ...earlier, key }, isRepeat: true };
}

function inviteRows({ db }: Session, vault: Vault) {
  return db.selectFrom('invites').selectAll().where('vault', '=', vault.id).orderBy('created_at').orderBy('id');
}

async function requireInvite(session: Session, vault: Vault, id: string): Promise<InviteRow> {
  const row = await inviteRows(session, vault).where('id', '=', id).executeTakeFirst();
  if (row) return row;
  throw new HoldfastError(
    'not_found',
    `The vault "${vault.name}" has no invitation ${id}. "holdfast invites" lists them.`,
  );
}

function requireOpen(invite: Invite): Invite {
  if (invite.state === 'open') return invite;
  if (invite.state === 'expired') {
    throw new HoldfastError('link_expired', `This invitation expired at ${invite.expiresAt}. Ask for a new one.`);
  }
  throw new HoldfastError(
    'link_invalid',
    invite.state === 'used'
      ? `This invitation has been used, and works only once. Ask for a new one. If it was not you who used it, have key ${invite.keyId} revoked.`
      : 'This invitation was withdrawn. Ask for a new one.',
  );
}

/** An invitation ends with the key that made it, as a signed link does. */
function stateOf(row: InviteRow, now: number, inviterIsValid: boolean): Invite['state'] {
  if (row.key_id !== null) return 'used';
  if (row.revoked_at !== null || !inviterIsValid) return 'revoked';
  return row.expires_at <= now ? 'expired' : 'open';
}

async function summarise(store: Store, vault: Vault, row: InviteRow): Promise<Invite> {
  return {
    id: row.id,
    vault: vault.name,
    name: row.name,
    role: row.role,
    state: stateOf(row, store.now(), await keyStillValid(store, vault, row.created_by)),
    createdAt: new Date(row.created_at).toISOString(),
    expiresAt: new Date(row.expires_at).toISOString(),
    keyId: row.key_id,
  };
}
