import type { Inode, IoFailure } from './helper';

// A listing is rows end to end, as src/inode.rs writes them too. A row is this little-endian head, then the name,
// the identity and a detail: the target of a symlink, or the failure of an unknown inode.
const KIND = 0; // u8
const IDENTITY_LENGTH = 1; // u8
const MODE = 2; // u16
const LINKS = 4; // u32
const SIZE = 8; // f64
const MTIME_SEC = 16; // f64
const CTIME_SEC = 24; // f64
const MTIME_NSEC = 32; // u32
const CTIME_NSEC = 36; // u32
const NAME_LENGTH = 40; // u32
const DETAIL_LENGTH = 44; // u32
const HEAD = 48;

const KINDS = ['file', 'folder', 'symlink', 'fifo', 'socket', 'device', 'unknown'] as const;

/** Reads a failure as the Rust helper words it: the code, a colon and the rest of the message. */
export function parseFailure(message: string): IoFailure {
  return { code: message.slice(0, message.indexOf(':')), message };
}

function decodeFailure(detail: string): IoFailure {
  const space = detail.indexOf(' ');
  return { code: detail.slice(0, space), message: Buffer.from(detail.slice(space + 1), 'latin1').toString() };
}

function detailOf({ failure, target }: Inode): string {
  return failure ? Buffer.from(`${failure.code} ${failure.message}`).toString('latin1') : target;
}

function damaged(at: number): Error {
  return new Error(`A folder listing is damaged at byte ${at}. List the folder again.`);
}

/** Throws if the bytes are not whole rows. */
export function decodeListing(listing: Buffer): Inode[] {
  const view = new DataView(listing.buffer, listing.byteOffset, listing.length);
  // Slicing one string is several times quicker than decoding three strings a row.
  const text = listing.toString('latin1');
  const inodes: Inode[] = [];
  for (let at = 0; at < listing.length;) {
    const name = at + HEAD;
    if (name > listing.length) throw damaged(at);
    const kind = KINDS[view.getUint8(at + KIND)];
    const identity = name + view.getUint32(at + NAME_LENGTH, true);
    const detail = identity + view.getUint8(at + IDENTITY_LENGTH);
    const end = detail + view.getUint32(at + DETAIL_LENGTH, true);
    if (kind === undefined || end > listing.length) throw damaged(at);
    const inode: Inode = {
      name: text.slice(name, identity),
      kind,
      mode: view.getUint16(at + MODE, true),
      size: view.getFloat64(at + SIZE, true),
      mtimeSec: view.getFloat64(at + MTIME_SEC, true),
      mtimeNsec: view.getUint32(at + MTIME_NSEC, true),
      ctimeSec: view.getFloat64(at + CTIME_SEC, true),
      ctimeNsec: view.getUint32(at + CTIME_NSEC, true),
      links: view.getUint32(at + LINKS, true),
      identity: text.slice(identity, detail),
      target: kind === 'symlink' ? text.slice(detail, end) : '',
    };
    if (kind === 'unknown' && end > detail) inode.failure = decodeFailure(text.slice(detail, end));
    inodes.push(inode);
    at = end;
  }
  return inodes;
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
    view.setUint16(at + MODE, inode.mode, true);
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
