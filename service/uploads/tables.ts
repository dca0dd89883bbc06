export interface UploadTables {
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
  };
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
