import type { Generated, Kysely } from 'kysely';
import type { KeyTables } from '../keys/tables';
import type { MaintenanceTables } from '../maintenance/tables';
import type { UploadTables } from '../uploads/tables';

/** The catalog's tables as the last migration leaves them. Object ids are 32 bytes, and times are milliseconds. */
export interface Tables extends KeyTables, MaintenanceTables, UploadTables {
  settings: { name: string; value: string };
  vaults: {
    id: Generated<number>;
    name: string;
    seal: string | null;
    quota_bytes: number | null;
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
    checksum: string | null;
  };
  /** `start` counts from the start of the pack. `compressed` is 0 or 1. */
  frames: {
    pack: number;
    start: number;
    stored_size: number;
    plain_size: number;
    compressed: number;
    hash: Buffer | null;
  };
  /** The one live copy of each object: an object exists if it is here. `frame` is that frame's `start`. */
  objects: { vault: number; id: Buffer; pack: number; frame: number; start: number; size: number };
  manifests: {
    vault: number;
    id: Buffer;
    /** While it equals the vault's epoch, every object that the manifest reaches is known to exist. */
    checked_epoch: Generated<number>;
    /** Distinct ids, back to back. */
    refs: Buffer;
    /** Null in a sealed vault. */
    body: Buffer | null;
  };
  /** Objects that were found damaged. One is healed once it is in `objects` again. */
  damaged: { vault: number; id: Buffer; pack: number | null };
  /** `body` is the JSON of the StoredSnapshot, ready to be sent. */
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
  };
  /** The revision that holds for each key, that of a removal too, and the pack that must be kept for it. */
  records: { vault: number; key: string; revision: number; pack: number; value: string | null };
}

export type Database = Kysely<Tables>;
