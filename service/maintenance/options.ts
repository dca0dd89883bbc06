export interface MaintenanceOptions {
  /** Milliseconds between two rounds of thinning and collection, or null for none. By default six hours. */
  pruneInterval?: number | null;
  /** Milliseconds between the starts of two scrubs, or null for none. By default 30 days. */
  scrubInterval?: number | null;
}
