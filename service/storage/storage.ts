export interface StoredFile {
  name: string;
  size: number;
}

/**
 * Where packs live. A name is a relative path of segments from `A-Z a-z 0-9 . _ -`, joined by `/`.
 *
 * A back end that is full rejects with `storage_full`, and one that cannot answer with `unavailable`. Trouble is never
 * reported as absence, since callers take absence for damage. Calls may overlap.
 */
export interface Storage {
  /** The folder or address, for messages. It holds no secret. */
  readonly location: string;

  /**
   * Stores the parts back to back, replacing what had the name. The file is durable on return, and is never seen in
   * part. After a rejection it may or may not exist. The parts are not used once the call has settled.
   */
  put(name: string, parts: readonly Buffer[]): Promise<void>;

  /**
   * Up to `length` (at least 1) bytes from `start`: fewer, or none, only where the file ends. Null if it does not exist.
   * The result may lie in `memory`, which comes from `allocateAligned`.
   */
  get(name: string, start: number, length: number, memory?: Buffer): Promise<Buffer | null>;

  /** Every file at any depth below a prefix that ends in `/`, in any order. Those put or removed meanwhile may be left out. */
  list(prefix: string): AsyncIterable<StoredFile>;

  /** Durable on return. Removing what does not exist is no error. */
  remove(name: string): Promise<void>;
}
