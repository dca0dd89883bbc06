import type { Role } from '../../core/protocol/snapshots';

export interface KeyTables {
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
  };
}
