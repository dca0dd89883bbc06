import { toSourceName } from '../../../core/tree/snapshot';
import type { Device } from './device-types';

/** What is known of a whole disk. Empty text stands for unknown. */
export interface DiskFacts {
  size: number;
  attachment: string;
  /** A loop device's file, with its offset if it has one. */
  backingFile?: string;
  /** Belongs to the medium for certain: a card's CID, or the UUID of a logical volume or an array. */
  ownId?: string;
  /** WWN or serial number. A reader or a dock may report its own. */
  serial?: string;
  /** The medium can change while `serial` stays. */
  exchangeable: boolean;
  /** The UUID of its partition table or file system. */
  contentId?: string;
  /** Where a fixed disk is attached. */
  port?: string;
}

type StableId = Pick<Device, 'id' | 'idScope'>;

/** Never made from a name such as `sdb`, and never the same for two cards in one reader. */
export function diskId(facts: DiskFacts): StableId {
  const { size, attachment, backingFile, ownId, serial, exchangeable, contentId, port } = facts;
  if (backingFile) return { id: `loop:${backingFile}`, idScope: 'machine' };
  if (ownId) return { id: `medium:${ownId}`, idScope: 'anywhere' };
  // Hypervisors hand out short serial numbers such as "1", the same on every machine.
  if (serial && !exchangeable) return { id: `serial:${serial}`, idScope: serial.length < 12 ? 'machine' : 'anywhere' };
  if (contentId) return { id: `uuid:${contentId.toLowerCase()}:${size}`, idScope: 'anywhere' };
  if (port && !exchangeable) return { id: `port:${port}:${size}`, idScope: 'machine' };
  return { id: `unmarked:${attachment}`, idScope: 'attachment' };
}

/** Under its disk's id, since a cloned disk has the same partition UUIDs. */
export function partitionId(disk: StableId, uuidOrNumber: string): StableId {
  return { id: `${disk.id}/part-${uuidOrNumber.toLowerCase()}`, idScope: disk.idScope };
}

/** The first of these that is not blank, as a name that needs no quotes in a shell. */
export function friendlyName(...candidates: (string | undefined)[]): string {
  const names = candidates.map((text = '') => text.replace(/[^\p{L}\p{N}\p{M}._]+/gu, '-').replace(/^[-.]+|-+$/g, ''));
  return toSourceName(names.find(Boolean) ?? 'disk', 60);
}
