/** The JSON of a service's copying of its vaults, as they are stored, to a second service. */
import * as z from 'zod';
import type { ErrorBody } from '../base/errors';
import { vaultNameSchema } from './keys';

const count = z.number().int().nonnegative();

const vaultReplicaSchema = z.object({
  vault: z.string(),
  /** When the last run that left nothing out began. */
  syncedAt: z.iso.datetime().nullable(),
  /** Snapshots that have arrived since. */
  pending: count,
  /** How long the oldest of them has waited, in milliseconds. */
  lag: count,
  /** Why the last run failed, or null if it did not. */
  error: z.string().nullable(),
});

export const replicationSchema = z.object({
  /** The second service, or null if none is set up. Then there are no `vaults`. */
  url: z.string().nullable(),
  /** Milliseconds between two runs. */
  every: count,
  /** Whether what is forgotten here is forgotten there too. */
  forgets: z.boolean(),
  vaults: z.array(vaultReplicaSchema),
});

export const replicateSchema = z.strictObject({
  /** A service to copy to this once, of which nothing is remembered. By default the replica that is set up. */
  to: z
    .strictObject({
      /** As this service reaches it. */
      url: z.string().max(2048),
      /** Its operator's key, or a key of the one vault. */
      apiKey: z.string().regex(/^[ -~]{1,4096}$/, 'must be printable ASCII'),
      /** Further certificates to trust, as PEM. */
      ca: z.string().optional(),
    })
    .optional(),
  /** By default all. */
  vaults: z.array(vaultNameSchema).min(1).max(1000).optional(),
});

export type VaultReplica = z.infer<typeof vaultReplicaSchema>;
export type Replication = z.infer<typeof replicationSchema>;
export type ReplicateRequest = z.infer<typeof replicateSchema>;

/** The counts are of snapshots. */
export interface ReplicatedVault {
  name: string;
  sealed: boolean;
  copied: number;
  /** The second service had them already. */
  present: number;
  /** The second service has forgotten them, so they are not sent again. */
  forgotten: number;
  /** Forgotten there by this run, where forgetting is passed on. */
  removed: number;
  /** Those that damage here, or a refusal there, kept from being copied. */
  failed: { id: string; message: string }[];
  bytesSent: number;
  /** What ended the copy of this vault early. The other vaults are copied all the same. */
  error?: ErrorBody;
}

export interface ReplicateResult {
  vaults: ReplicatedVault[];
}
