/** A running transfer, as progress bars and the dashboard show it. Plain data, so it crosses process boundaries. */
export interface Progress {
  stage: 'scanning' | 'reading' | 'uploading' | 'committing' | 'planning' | 'restoring' | 'finishing';
  filesDone: number;
  /** The totals grow until `totalsKnown`. */
  filesTotal: number;
  bytesDone: number;
  bytesTotal: number;
  totalsKnown: boolean;
  /** Bytes on the wire: sent by a backup, received by a restore. */
  bytesTransferred: number;
  /** Of `bytesDone`, what did not have to travel, thanks to the cache, deduplication and compression. */
  bytesSaved: number;
  /** Of `bytesDone`, over the last few seconds. */
  bytesPerSecond: number;
  secondsLeft: number | null;
  problems: number;
  /** What is being worked on, as printable text. */
  current: string;
}

/** A running copy between services, which counts snapshots. */
export interface CopyProgress {
  source: string;
  snapshotsDone: number;
  snapshotsTotal: number;
  /** On the wire, to the destination. */
  bytesSent: number;
}
