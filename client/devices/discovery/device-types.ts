export interface Mount {
  path: string;
  writable: boolean;
}

/** A disk or a partition that is attached now. Plain data. */
export interface Device {
  /** Follows the medium, whichever port or name it gets. */
  id: string;
  /** Where `id` holds: on any machine, on this one, or only until the medium is taken out. */
  idScope: 'anywhere' | 'machine' | 'attachment';
  /** The default name of its source. */
  name: string;
  path: string;
  kind: 'disk' | 'partition';
  size: number;
  label: string;
  model: string;
  fileSystem: string;
  removable: boolean;
  readOnly: boolean;
  /** Its own, and those of the partitions and volumes on it. */
  mounts: Mount[];
  /** Swap, and the volumes that are built on it. */
  usedBy: string[];
  /** Differs each time that it is plugged in. */
  attachment: string;
}
