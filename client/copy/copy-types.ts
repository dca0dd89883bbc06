import type { CopyProgress } from '../../core/protocol/progress';
import type { RunControl } from '../base/run-control';
import type { Connection } from '../vault/vault';

/** What a copy needs of the vault that it reads. */
export interface CopyOrigin extends Pick<
  Connection,
  'url' | 'home' | 'embedded' | 'info' | 'codec' | 'snapshotCodec' | 'sources' | 'snapshot' | 'storedSnapshots'
> {
  objects: Pick<Connection['objects'], 'read'>;
  /** A journal has no keep rules. */
  upkeep?: Pick<Connection['upkeep'], 'retention'>;
}

export interface CopyOptions {
  /** By default all. */
  sources?: readonly string[];
  /** The name at the destination, for one source. It joins that history on purpose, if there is one. */
  as?: string;
  /** Allows a copy from a sealed vault to a plain one. */
  decrypt?: boolean;
  control?: RunControl;
  onProgress?: (progress: CopyProgress) => void;
  onWarning?: (message: string) => void;
}

export interface CopiedSource {
  name: string;
  /** Its name at the destination. */
  as: string;
  copied: number;
  /** The destination had them already. */
  present: number;
  /** The destination once had them, and has forgotten them. They are not sent again. */
  forgotten: number;
  /** Not copied, since they are damaged where they come from. */
  failed: { id: string; message: string }[];
}

export interface CopyResult {
  sources: CopiedSource[];
  stats: { bytesSent: number; bytesReceived: number; requests: number; milliseconds: number };
  warnings: string[];
}
