import { randomBytes } from 'node:crypto';
import { printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import type { Alert, AlertTest, QuietChange, QuietLimits } from '../../core/protocol/alerts';
import type { AuditPage, AuditQuery } from '../../core/protocol/audit';
import type { Invite, IssuedInvite, NewInvite } from '../../core/protocol/invites';
import type { DeletedVault, IssuedKey, KeySummary, NewKey, VaultSummary } from '../../core/protocol/keys';
import type { Overview } from '../../core/protocol/overview';
import type { ReplicateRequest, ReplicateResult, Replication } from '../../core/protocol/replication';
import type { JobOptions } from '../base/call-options';
import { runJob } from '../transport/run-job';
import type { Call, Transport } from '../transport/transport';
import { FIRST_CONTACT_RETRY, openTransport, type ConnectOptions } from './connect';

/** A request that makes something new would make it twice if it were tried again. */
const ONCE = { method: 'POST', retryFor: 0 } as const;

/** What admins do, none of which needs a passphrase. Naming another vault than the key's own takes the operator's key. */
export class KeyAdmin {
  constructor(private readonly transport: Transport) {}

  get url(): string {
    return this.transport.url;
  }

  async vaults(): Promise<VaultSummary[]> {
    return (await this.transport.json<{ vaults: VaultSummary[] }>({ path: '/vaults' })).vaults;
  }

  createVault(name: string, quotaBytes: number | null = null): Promise<VaultSummary> {
    return this.transport.json({ ...ONCE, path: '/vaults', json: { name, quotaBytes } });
  }

  setQuota(name: string, quotaBytes: number | null): Promise<VaultSummary> {
    return this.transport.json({ method: 'PATCH', path: vaultPath(name), json: { quotaBytes } });
  }

  async revokeVault(name: string): Promise<KeySummary[]> {
    const path = `${vaultPath(name)}/keys`;
    return (await this.transport.json<{ keys: KeySummary[] }>({ method: 'DELETE', path })).keys;
  }

  /** For good, with its snapshots and keys. For the operator. */
  deleteVault(name: string): Promise<DeletedVault> {
    return this.newerRoute({ method: 'DELETE', retryFor: 0, path: vaultPath(name), query: { confirm: name } });
  }

  overview(): Promise<Overview> {
    return this.newerRoute({ path: '/overview' });
  }

  audit(query: Partial<AuditQuery> = {}): Promise<AuditPage> {
    return this.newerRoute({ path: '/audit', query });
  }

  /** Oldest first. A sealed vault's sources have their hidden names here, and in quiet limits. */
  async alerts({ cleared = false } = {}): Promise<Alert[]> {
    return (await this.newerRoute<{ alerts: Alert[] }>({ path: '/alerts', query: { cleared } })).alerts;
  }

  testAlerts(): Promise<AlertTest> {
    return this.newerRoute({ ...ONCE, path: '/alerts/test' });
  }

  quietLimits(vault?: string): Promise<QuietLimits> {
    return this.newerRoute({ path: '/alerts/quiet', query: { vault } });
  }

  setQuietLimit(change: QuietChange, vault?: string): Promise<QuietLimits> {
    return this.newerRoute({ method: 'PUT', path: '/alerts/quiet', query: { vault }, json: change });
  }

  async invites(vault?: string): Promise<Invite[]> {
    return (await this.newerRoute<{ invites: Invite[] }>({ path: '/invites', query: { vault } })).invites;
  }

  createInvite(invite: NewInvite, vault?: string): Promise<IssuedInvite> {
    return this.newerRoute({ ...ONCE, path: '/invites', query: { vault }, json: invite });
  }

  async revokeInvite(id: string, vault?: string): Promise<Invite> {
    if (!/^[0-9a-f]{12}$/.test(id)) {
      throw new HoldfastError(
        'usage',
        'An invitation is revoked by its id of 12 hex digits. "holdfast invites" lists them.',
      );
    }
    return this.newerRoute({ method: 'DELETE', path: `/invites/${id}`, query: { vault } });
  }

  replication(): Promise<Replication> {
    return this.newerRoute({ path: '/replication' });
  }

  /** Has the service copy vaults as they are stored, so sealed ones too, to another service. For the operator. */
  replicate(request: ReplicateRequest, options: JobOptions = {}): Promise<ReplicateResult> {
    return runJob(this.transport, '/replicate', request, options);
  }

  async keys(vault?: string): Promise<KeySummary[]> {
    return (await this.transport.json<{ keys: KeySummary[] }>({ path: '/keys', query: { vault } })).keys;
  }

  createKey(key: NewKey, vault?: string): Promise<IssuedKey> {
    return this.transport.json({ ...ONCE, path: '/keys', query: { vault }, json: key });
  }

  async revokeKey(id: string, vault?: string): Promise<KeySummary> {
    if (!/^[0-9a-f]{12}$/.test(id)) throw notAKeyId(id, await this.keys(vault));
    return this.transport.json({ method: 'DELETE', path: `/keys/${encodeURIComponent(id)}`, query: { vault } });
  }

  /** For routes that the first release of the service lacks. */
  private newerRoute<T>(call: Call): Promise<T> {
    return this.transport.json<T>(call).catch((error: unknown) => {
      const noRoute = hasCode(error, 'not_found') && error.message.startsWith('Nothing is at ');
      if (!noRoute && !hasCode(error, 'method_not_allowed')) throw error;
      throw new HoldfastError('not_found', `The service at ${this.url} is too old for this. Update it.`);
    });
  }
}

/** The service would refuse such a name as a bad path, which is not what the user got wrong. */
function vaultPath(name: string): string {
  if (/^[a-z0-9][a-z0-9_-]{0,62}$/.test(name)) return `/vaults/${name}`;
  throw new HoldfastError('not_found', `There is no vault "${printable(name)}". "holdfast vaults" lists them.`);
}

/** What was typed is shown only where it is a key's name: it may be the key itself. */
function notAKeyId(typed: string, keys: readonly KeySummary[]): HoldfastError {
  const ids = keys.filter(({ name, state }) => name === typed && state === 'valid').map(({ id }) => id);
  const hint =
    ids.length > 0 ? `For "${printable(typed)}" that is ${ids.join(' or ')}.` : '"holdfast keys" lists them.';
  return new HoldfastError(
    'usage',
    `A key is revoked by its id of 12 hex digits, not by its name or its text. ${hint}`,
  );
}

export async function withKeyAdmin<T>(options: ConnectOptions, use: (admin: KeyAdmin) => Promise<T>): Promise<T> {
  const transport = await openTransport({ retryFor: FIRST_CONTACT_RETRY, ...options });
  try {
    return await use(new KeyAdmin(transport));
  } finally {
    transport.close();
  }
}

/** Uses up the code of an invitation, as `parseJoinCode` gives it, for a key of one's own. Save that key at once. */
export async function joinVault(options: ConnectOptions, code: string): Promise<IssuedKey> {
  const transport = await openTransport({ retryFor: FIRST_CONTACT_RETRY, ...options, apiKey: code });
  try {
    return await transport.json({ method: 'POST', path: '/join', json: { attempt: randomBytes(16).toString('hex') } });
  } finally {
    transport.close();
  }
}
