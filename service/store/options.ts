export interface UploadOptions {
  /** An unfinished upload goes after this many milliseconds without a new part. */
  uploadExpiry?: number;
  uploadRules?: UploadRules;
  /** Pages from these origins may call the API and follow links. */
  corsOrigins?: readonly string[];
  webhooks?: readonly Webhook[];
  webhookSecret?: string;
  /** How long a webhook may take to answer, in milliseconds. */
  webhookTimeout?: number;
}

/** An empty list of what is allowed allows everything. A type may be written as `image/*`. */
export interface UploadRules {
  maxSize?: number;
  allowExtensions?: readonly string[];
  denyExtensions?: readonly string[];
  allowTypes?: readonly string[];
  denyTypes?: readonly string[];
}

export interface Webhook {
  url: string;
  /** It is asked before each snapshot, and may refuse it. */
  strict: boolean;
}
