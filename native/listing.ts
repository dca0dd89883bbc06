import type { BytePath, Inode, IoFailure } from './helper';

// A listing is rows end to end, as src/inode.rs writes them too. A row is this little-endian head, then the name,
// the identity and a detail: the target of a symlink, the owner of a set-id file, or the failure of an unknown inode.
const KIND = 0; // u8
const IDENTITY_LENGTH = 1; // u8
const MODE = 2; // u16: the twelve permission bits, and PLACEHOLDER
const LINKS = 4; // u32
const SIZE = 8; // f64
const MTIME_SEC = 16; // f64
const CTIME_SEC = 24; // f64
const MTIME_NSEC = 32; // u32
const CTIME_NSEC = 36; // u32
const NAME_LENGTH = 40; // u32
const DETAIL_LENGTH = 44; // u32
const HEAD = 48;
const PLACEHOLDER = 0x8000;

const KINDS = ['file', 'folder', 'symlink', 'fifo', 'socket', 'device', 'unknown'] as const;

/** Reads a failure as the Rust helper words it: the code, a colon and the rest of the message. */
export function parseFailure(message: string): IoFailure {
  return { code: message.slice(0, message.indexOf(':')), message };
}

function decodeFailure(detail: string): IoFailure {
  const space = detail.indexOf(' ');
  return { code: detail.slice(0, space), message: Buffer.from(detail.slice(space + 1), 'latin1').toString() };
}

function detailOf({ failure, target, owner }: Inode): string {
  return failure ? Buffer.from(`${failure.code} ${failure.message}`).toString('latin1') : (owner ?? target);
}

function damaged(at: number): Error {
  return new Error(`A folder listing is damaged at byte ${at}. List the folder again.`);
}

/** A listing whose rows are decoded when asked for, so that a huge folder costs its bytes and no more. */
export class Listing {
  private readonly view: DataView;
  /** Slicing one string is several times quicker than decoding three strings a row. */
  private readonly text: string;
  /** Where each row starts, and then where the last one ends. */
  private readonly starts = [0];

  /** Throws if the bytes are not whole rows. */
  constructor(readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.text = bytes.toString('latin1');
    for (let at = 0; at < bytes.length; this.starts.push(at)) {
      if (at + HEAD > bytes.length || this.view.getUint8(at + KIND) >= KINDS.length) throw damaged(at);
      const end =
        this.nameEnd(at) + this.view.getUint8(at + IDENTITY_LENGTH) + this.view.getUint32(at + DETAIL_LENGTH, true);
      if (end > bytes.length) throw damaged(at);
      at = end;
    }
  }

  get count(): number {
    return this.starts.length - 1;
  }

  name(row: number): BytePath {
    const at = this.starts[row]!;
    return this.text.slice(at + HEAD, this.nameEnd(at));
  }

  kind(row: number): Inode['kind'] {
    return KINDS[this.view.getUint8(this.starts[row]! + KIND)]!;
  }

  size(row: number): number {
    return this.view.getFloat64(this.starts[row]! + SIZE, true);
  }

  /** A listing of the rows from one up to another. */
  slice(from: number, to: number): Buffer {
    return this.bytes.subarray(this.starts[from], this.starts[to]);
  }

  /** The row's bytes, which are equal where nothing about an entry has changed. */
  raw(row: number): string {
    return this.text.slice(this.starts[row], this.starts[row + 1]);
  }

  inode(row: number): Inode {
    const { view, text } = this;
    const [at, end, kind] = [this.starts[row]!, this.starts[row + 1]!, this.kind(row)];
    const identity = this.nameEnd(at);
    const detail = identity + view.getUint8(at + IDENTITY_LENGTH);
    const mode = view.getUint16(at + MODE, true);
    const inode: Inode = {
      name: text.slice(at + HEAD, identity),
      kind,
      mode: mode & ~PLACEHOLDER,
      size: view.getFloat64(at + SIZE, true),
      mtimeSec: view.getFloat64(at + MTIME_SEC, true),
      mtimeNsec: view.getUint32(at + MTIME_NSEC, true),
      ctimeSec: view.getFloat64(at + CTIME_SEC, true),
      ctimeNsec: view.getUint32(at + CTIME_NSEC, true),
      links: view.getUint32(at + LINKS, true),
      identity: text.slice(identity, detail),
      target: kind === 'symlink' ? text.slice(detail, end) : '',
    };
    if (mode & PLACEHOLDER) inode.placeholder = true;
    if (kind === 'file' && end > detail) inode.owner = text.slice(detail, end);
    if (kind === 'unknown' && end > detail) inode.failure = decodeFailure(text.slice(detail, end));
    return inode;
  }

  /** The row with this name, or -1. */
  find(name: BytePath): number {
    const row = this.countBefore(name);
    return row < this.count && this.name(row) === name ? row : -1;
  }

  /** How many rows sort before this name. */
  countBefore(name: BytePath): number {
    let [low, high] = [0, this.count];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.name(middle) < name) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  kindOf(name: BytePath): Inode['kind'] | undefined {
    const row = this.find(name);
    return row < 0 ? undefined : this.kind(row);
  }

  /** The listing with some rows replaced. */
  with(replaced: ReadonlyMap<number, Inode>): Listing {
    if (replaced.size === 0) return this;
    const parts: Buffer[] = [];
    let kept = 0;
    for (const [row, inode] of [...replaced].sort(([a], [b]) => a - b)) {
      parts.push(this.bytes.subarray(kept, this.starts[row]), encodeListing([inode]));
      kept = this.starts[row + 1]!;
    }
    return new Listing(Buffer.concat([...parts, this.bytes.subarray(kept)]));
  }

  private nameEnd(at: number): number {
    return at + HEAD + this.view.getUint32(at + NAME_LENGTH, true);
  }
}

export function decodeListing(bytes: Buffer): Inode[] {
  const listing = new Listing(bytes);
  return Array.from({ length: listing.count }, (_, row) => listing.inode(row));
}

export function encodeListing(inodes: readonly Inode[]): Buffer {
  let length = 0;
  for (const inode of inodes) length += HEAD + inode.name.length + inode.identity.length + detailOf(inode).length;
  const listing = Buffer.allocUnsafe(length);
  const view = new DataView(listing.buffer, listing.byteOffset, length);
  let at = 0;
  for (const inode of inodes) {
    const detail = detailOf(inode);
    view.setUint8(at + KIND, KINDS.indexOf(inode.kind));
    view.setUint8(at + IDENTITY_LENGTH, inode.identity.length);
    view.setUint16(at + MODE, inode.mode | (inode.placeholder ? PLACEHOLDER : 0), true);
    view.setUint32(at + LINKS, inode.links, true);
    view.setFloat64(at + SIZE, inode.size, true);
    view.setFloat64(at + MTIME_SEC, inode.mtimeSec, true);
    view.setFloat64(at + CTIME_SEC, inode.ctimeSec, true);
    view.setUint32(at + MTIME_NSEC, inode.mtimeNsec, true);
    view.setUint32(at + CTIME_NSEC, inode.ctimeNsec, true);
    view.setUint32(at + NAME_LENGTH, inode.name.length, true);
    view.setUint32(at + DETAIL_LENGTH, detail.length, true);
    at += HEAD + listing.write(inode.name + inode.identity + detail, at + HEAD, 'latin1');
  }
  return listing;
}
