import type { Generated, Kysely } from 'kysely';
import type { Alert } from '../../core/protocol/alerts';
import type { AuditAction } from '../../core/protocol/audit';
import type { Role } from '../../core/protocol/snapshots';

/** The catalog's tables as the last migration leaves them. Object ids are 32 bytes, and times are milliseconds. */
export interface Tables extends AlertTables, KeyTables, MaintenanceTables, UploadTables {
  settings: { name: string; value: string };
  vaults: {
    id: Generated<number>;
    name: string;
    seal: string | null;
    quota_bytes: number | null;
    /** The sum of `counted_bytes` over its packs. */
    counted_bytes: Generated<number>;
    /** Goes up in every transaction that deletes from `objects`. */
    epoch: Generated<number>;
  };
  /** An id is never used twice, so a location that was read a moment ago cannot come to mean another pack. */
  packs: {
    id: Generated<number>;
    vault: number;
    name: string;
    size: number;
    created_at: number;
    record_count: Generated<number>;
    /** What it counts against the quota: its size, and its rows in the catalog. */
    counted_bytes: Generated<number>;
    checksum: string | null;
    /** Packs have parity from format 2 on. */
    format: Generated<number>;
    /** 1 if a read had to heal it, until upkeep has seen to it. */
    needs_mending: Generated<number>;
  };
  /** `start` counts from the start of the pack. `compressed` is 0 or 1. */
  frames: {
    pack: number;
    start: number;
    stored_size: number;
    plain_size: number;
    compressed: number;
    hash: Buffer | null;
    /** The CRC-32 of the stored bytes, by which a read knows when to heal. Null in a pack without parity. */
    crc: number | null;
  };
  /** The one live copy of each object: an object exists if it is here. `frame` is that frame's `start`. */
  objects: {
    vault: number;
    id: Buffer;
    pack: number;
    frame: number;
    start: number;
    size: number;
    /** Null for a chunk. While a manifest's equals the vault's epoch, every object that it reaches is known to exist. */
    checked_epoch: number | null;
    /** Of a manifest that was checked: the manifests on the longest way down from it, itself included. */
    height: number | null;
  };
  /** Bundles of what a pack's manifests refer to, and of their bytes. Each has those from `first_frame` to the next. */
  manifest_copies: { pack: number; first_frame: number; checksum: string; data: Buffer };
  /** Objects that were found damaged. One is healed once it is in `objects` again. Only a manifest has a `frame`. */
  damaged: { vault: number; id: Buffer; pack: number | null; frame: number | null; start: number | null };
  /** `body` is the JSON of the StoredSnapshot, as `abbreviate` leaves it. */
  snapshots: {
    vault: number;
    id: string;
    source: string;
    time: number;
    received_at: number;
    root: Buffer;
    body: string;
    /** The parent, if the snapshot lists all that changed since, and that list as `changeMarks` writes it. */
    changed_since: string | null;
    change_marks: string | null;
    /** As `keepUntilOf` gives it. */
    keep_until: number | null;
  };
  /** The revision that holds for each key, that of a removal too, and the pack that must be kept for it. */
  records: { vault: number; key: string; revision: number; pack: number; value: string | null };
}

interface KeyTables {
  /** `hash` is the key's SHA-256 in hex. A revoked key keeps its row, so that it can be told from a mistyped one. */
  api_keys: {
    vault: number;
    id: string;
    hash: string;
    name: string;
    role: Role;
    created_at: number;
    expires_at: number | null;
    revoked_at: number | null;
    /** In no record, so a repair loses it. */
    last_used_at: number | null;
  };
  /** `hash` is the code's SHA-256. `created_by` is the id of the key that made it, and `key_id` of the one it gave. */
  invites: {
    vault: number;
    id: string;
    hash: string;
    name: string;
    role: Role;
    key_expires_in: number | null;
    created_by: string;
    created_at: number;
    expires_at: number;
    revoked_at: number | null;
    key_id: string | null;
  };
  /** An entry outlives its vault, so it has the name too. */
  audit_log: {
    id: Generated<number>;
    time: number;
    vault_id: number;
    vault_name: string;
    key_id: string;
    key_name: string;
    address: string;
    action: AuditAction;
    detail: string;
  };
}

interface AlertTables {
  /** An empty `source` stands for the vault's default, and a null `quiet_after` for never. */
  quiet_limits: { vault: number; source: string; quiet_after: number | null };
  /** A cause is a vault, a kind and a subject, and has one open row at most. `vault` is 0 for the whole service. */
  alerts: {
    id: Generated<number>;
    vault: number;
    kind: Alert['kind'];
    subject: string;
    message: string;
    raised_at: number;
    cleared_at: number | null;
  };
  /** Made in the transaction that raises or clears an alert. `target` is a hash, as an address may hold a secret. */
  alert_deliveries: {
    id: Generated<number>;
    target: string;
    notice: string;
    attempts: number;
    created_at: number;
    due_at: number;
  };
}

interface MaintenanceTables {
  /**
   * Names in storage that must never enter `packs`. `swept`: collection took the file for an orphan, though its writer
   * may still be about to index it. `unreadable`: repair could not read it, and collection leaves it for a person.
   */
  stray_packs: { vault: number; name: string; state: 'swept' | 'unreadable' };
  /** The JSON of the keep rules, for sources that do not have the default ones. */
  retention: { vault: number; source: string; rules: string };
}

interface UploadTables {
  uploads: {
    vault: number;
    /** Starts with the time, so that ids sort by age. */
    id: string;
    source: string;
    /** The bytes of the path in hex, since they need not be UTF-8. */
    path: string;
    /** The JSON of the request that began it. */
    request: string;
    /** The id that its snapshot will have, which makes a repeated completion harmless. */
    snapshot: string;
    created_at: number;
    expires_at: number;
    /** The JSON of the reply to its completion. */
    result: string | null;
    /** Set as the last step before its commit. From then on, it may be stored whatever becomes of this row. */
    committing_at: number | null;
  };
  /** A link that has an id works only while its row is here. `subject` is the JSON of what it names. */
  links: { vault: number; id: string; key_id: string; subject: string; created_at: number; expires_at: number };
  /** A row is made before its first segment is stored, and a token is never used twice. */
  upload_parts: {
    vault: number;
    token: string;
    /** Null for a file that comes in a single request. */
    upload: string | null;
    /** Null until all of the part has arrived, as are the hashes. */
    number: number | null;
    size: number;
    sha256: string | null;
    /** The BLAKE3 of each segment, joined by commas. */
    segments: string | null;
    touched_at: number;
  };
  /** A row is made ahead of the commit, so that no crash loses it, and counts once the snapshot exists. */
  webhook_deliveries: {
    vault: number;
    snapshot: string;
    /** A hash, as an address may hold a secret. */
    address: string;
    body: string;
    attempts: number;
    created_at: number;
    due_at: number;
  };
}

/** A record that now holds. `name` is its key after `KIND/`, and a null value removes what it names. */
export interface RecordChange {
  name: string;
  value: unknown;
}

export type Database = Kysely<Tables>;
