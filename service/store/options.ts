import type { BackendOptions } from './backends';

/** The settings that code below `app/` reads, as `store.options`. */
export interface StoreOptions
  extends AlertOptions, ReplicaOptions, BackendOptions, KeyOptions, MaintenanceOptions, UploadOptions {
  /** The address that the service listens on. */
  host: string;
  /** The operator's key. By default the service makes one and keeps it. */
  apiKey?: string;
}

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

interface KeyOptions {
  /** How many unknown keys one address may present in a minute. By default 30. */
  failedSignIns?: number;
}

interface MaintenanceOptions {
  /** Milliseconds between two rounds of thinning and collection, or null for none. By default six hours. */
  pruneInterval?: number | null;
  /** Milliseconds between the starts of two scrubs, or null for none. By default 30 days. */
  scrubInterval?: number | null;
}

export interface AlertOptions {
  /** Where alerts go. With none, they are only listed. */
  alertTargets?: readonly AlertTarget[];
  /** `smtp://` or `smtps://`, with a user and a password if the server asks for them. */
  smtpUrl?: string;
  /** The sender of e-mail. By default its recipient. */
  alertFrom?: string;
}

export interface AlertTarget {
  kind: 'webhook' | 'slack' | 'ntfy' | 'email';
  /** A URL, or an e-mail address. */
  address: string;
}

export interface ReplicaOptions {
  replica?: {
    url: string;
    /** The second service's operator's key, or a key for each of its vaults. */
    keys: readonly string[];
    /** Further certificates to trust, as PEM. */
    ca?: string;
    /** Milliseconds between two runs. By default five minutes. */
    interval?: number;
    /** A longer lag raises an alert. By default an hour, or three intervals if that is more. */
    mostLag?: number;
    /** What is forgotten or rewritten here is forgotten or rewritten there too. */
    forgets?: boolean;
  };
}
