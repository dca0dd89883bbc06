/** Labels, UUIDs and serial numbers on Linux, by udev's names for them. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { SECOND } from '../../../core/base/units';
import { attribute, SYSFS_SECTOR, type BlockNode } from './sysfs';

export type Properties = Partial<Record<string, string>>;

const PROBE_TIMEOUT = 10 * SECOND;
/** The editor lists devices every few seconds, which must not keep them awake. */
const probes = new Map<string, { state: string; found: Promise<Properties> }>();

export function labelOf({ ID_FS_LABEL_ENC = '' }: Properties): string {
  const bytes = Buffer.from(ID_FS_LABEL_ENC).toString('latin1');
  const plain = bytes.replace(/\\x([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(plain, 'latin1').toString();
}

/** From udev's records. Without udev, as in a container, `blkid` looks at those devices that are not fixed disks. */
export async function propertiesOf(node: BlockNode): Promise<Properties> {
  const record = attribute(`/run/udev/data/b${node.read('dev')}`);
  if (record || !(node.disk.virtual || node.disk.removable)) return parseProperties(record);
  const state = `${node.attachment} ${node.size} ${node.disk.read('stat').split(/\s+/)[6]}`;
  if (probes.get(node.folder)?.state !== state) probes.set(node.folder, { state, found: probe(node) });
  return probes.get(node.folder)!.found;
}

/** A loop device is looked at through its file, which its owner can read. */
function probe(node: BlockNode): Promise<Properties> {
  const file = node.disk.read('loop/backing_file');
  const offset = Number(node.disk.read('loop/offset')) + Number(node.read('start')) * SYSFS_SECTOR;
  const where = file ? ['--offset', String(offset), '--size', String(node.size), file] : [node.path];
  const options = { env: { PATH: '/usr/sbin:/sbin:/usr/bin:/bin' }, timeout: PROBE_TIMEOUT };
  return promisify(execFile)('blkid', ['--probe', '--output', 'udev', ...where], options).then(
    ({ stdout }) => parseProperties(stdout),
    () => ({}),
  );
}

function parseProperties(text: string): Properties {
  return Object.fromEntries([...text.matchAll(/^(?:E:)?(\w+)=(.*)$/gm)].map(([, name, value]) => [name!, value]));
}
