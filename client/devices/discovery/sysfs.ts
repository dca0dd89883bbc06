/** Linux's description of block devices. Reading it opens no device and needs no rights. */
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

const BLOCK_CLASS = '/sys/class/block';
/** Sizes in sysfs count in this unit, whatever the device's sectors are. */
export const SYSFS_SECTOR = 512;

/** Empty where the kernel has no such file. */
export function attribute(...path: string[]): string {
  try {
    return readFileSync(join(...path), 'utf8').trim();
  } catch {
    return '';
  }
}

function namesIn(...path: string[]): string[] {
  try {
    return readdirSync(join(...path)).sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  } catch {
    return [];
  }
}

/** The folder of one disk or partition. */
export class BlockNode {
  private constructor(readonly folder: string) {}

  static at(link: string): BlockNode | null {
    try {
      return new BlockNode(realpathSync(link));
    } catch {
      return null;
    }
  }

  /** By `st_rdev`, since a device node may have any name. */
  static numbered(rdev: bigint): BlockNode | null {
    const major = ((rdev >> 8n) & 0xfffn) | ((rdev >> 32n) & 0xfffff000n);
    const minor = (rdev & 0xffn) | ((rdev >> 12n) & 0xffffff00n);
    return BlockNode.at(`/sys/dev/block/${major}:${minor}`);
  }

  static disks(): BlockNode[] {
    return namesIn('/sys/block').flatMap((name) => BlockNode.at(join('/sys/block', name)) ?? []);
  }

  get name(): string {
    return basename(this.folder);
  }

  get path(): string {
    return `/dev/${this.name.replaceAll('!', '/')}`;
  }

  get size(): number {
    return Number(this.read('size')) * SYSFS_SECTOR;
  }

  /** The kernel numbers each medium that it sees. Before Linux 5.15, a new device at least gets a new folder. */
  get attachment(): string {
    const { disk } = this;
    const number = disk.read('diskseq') || statSync(disk.folder, { throwIfNoEntry: false })?.ino;
    return `${attribute('/proc/sys/kernel/random/boot_id')}:${number}`;
  }

  get virtual(): boolean {
    return this.folder.startsWith('/sys/devices/virtual/');
  }

  /** Docks and enclosures call themselves fixed, though their disks come and go. */
  get removable(): boolean {
    return this.read('removable') === '1' || /\/usb\d+\//.test(this.folder) || this.read('device/type') === 'SD';
  }

  /** Itself, unless it is a partition. */
  get disk(): BlockNode {
    return this.read('partition') ? new BlockNode(dirname(this.folder)) : this;
  }

  get partitions(): BlockNode[] {
    const names = namesIn(this.folder).filter((name) => existsSync(join(this.folder, name, 'partition')));
    return names.map((name) => new BlockNode(join(this.folder, name)));
  }

  /** Itself, its partitions, and the volumes on any of them. */
  get withAllAbove(): BlockNode[] {
    return [this, ...[...this.partitions, ...this.linked('holders')].flatMap((node) => node.withAllAbove)];
  }

  linked(how: 'holders' | 'slaves'): BlockNode[] {
    return namesIn(this.folder, how).flatMap((name) => BlockNode.at(join(BLOCK_CLASS, name)) ?? []);
  }

  read(name: string): string {
    return attribute(this.folder, name);
  }
}
