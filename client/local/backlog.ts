/** What is kept on this machine and is not on the service. */
export interface Backlog {
  snapshots: number;
  bytes: number;
  /** The time of the oldest. */
  since: string | null;
}

export const NO_BACKLOG: Backlog = { snapshots: 0, bytes: 0, since: null };

export function addBacklogs(a: Backlog, b: Backlog): Backlog {
  const [since = null] = [a.since, b.since].filter((time) => time !== null).sort();
  return { snapshots: a.snapshots + b.snapshots, bytes: a.bytes + b.bytes, since };
}

/** Of a watcher's status. */
export function backlogOf(status: {
  spooledSnapshots: number;
  spooledBytes: number;
  waitingSince: string | null;
}): Backlog {
  return { snapshots: status.spooledSnapshots, bytes: status.spooledBytes, since: status.waitingSince };
}
