import { hostname } from 'node:os';
import { parse } from 'node:path';
import { labelOf, propertiesOf, type Properties } from './device-properties';
import type { Device } from './device-types';
import { isSwap, mountsOf } from './mounts';
import { diskId, friendlyName, partitionId } from './stable-id';
import { BlockNode } from './sysfs';

export async function listLinuxDevices(): Promise<Device[]> {
  const disks = BlockNode.disks().filter(
    (disk) => disk.size > 0 && disk.read('hidden') !== '1' && !/^z?ram\d/.test(disk.name),
  );
  return (await Promise.all(disks.map(describeDisk))).flat();
}

export async function describeLinuxDevice(node: BlockNode): Promise<Device | undefined> {
  return (await describeDisk(node.disk)).find(({ path }) => path === node.path);
}

/** The disk, then its partitions. */
async function describeDisk(disk: BlockNode): Promise<Device[]> {
  const { partitions, folder } = disk;
  const [own = {}, ...inner] = await Promise.all([disk, ...partitions].map(propertiesOf));
  const file = disk.read('loop/backing_file').replace(/ \(deleted\)$/, '');
  const offset = Number(disk.read('loop/offset'));
  const attachment = disk.attachment;
  const removable = disk.removable;
  const id = diskId({
    size: disk.size,
    attachment,
    backingFile: file && offset ? `${file}+${offset}` : file,
    ownId: disk.read('device/cid') || disk.read('dm/uuid') || disk.read('md/uuid'),
    serial: disk.read('wwid') || disk.read('device/wwid') || disk.read('serial') || own.ID_WWN || own.ID_SERIAL,
    exchangeable: removable,
    contentId: own.ID_PART_TABLE_UUID || [own, ...inner].find((found) => found.ID_FS_UUID)?.ID_FS_UUID,
    port: disk.virtual ? '' : folder.replace(/^\/sys\/devices\/|\/(host\d+|virtio\d+|block)\/.*$/g, '') + lunOf(folder),
  });
  const model = file ? parse(file).base : disk.read('dm/name') || disk.read('device/model') || disk.read('device/name');
  const name = friendlyName(
    labelOf(own),
    file && parse(file).name,
    ...(removable ? inner.map(labelOf) : []),
    model,
    `${hostname()}-disk`,
  );
  const describe = (node: BlockNode, found: Properties) => {
    const above = node.withAllAbove;
    const volumes = above.flatMap((it) => it.linked('holders')).map((it) => it.read('dm/name') || it.name);
    return {
      path: node.path,
      size: node.size,
      label: labelOf(found),
      model,
      fileSystem: found.ID_FS_TYPE ?? '',
      removable: removable || !!file,
      readOnly: node.read('ro') === '1',
      mounts: mountsOf(above),
      usedBy: [...(above.some(isSwap) ? ['swap'] : []), ...volumes, ...loopsOn(above)],
      attachment,
    };
  };
  return [
    { ...id, name, kind: 'disk', ...describe(disk, own) },
    ...partitions.map((node, at): Device => {
      const [found, number] = [inner[at]!, node.read('partition')];
      const label = friendlyName(labelOf(found), `${name}-part${number}`);
      return {
        ...partitionId(id, (!file && found.ID_PART_ENTRY_UUID) || number),
        name: label === name ? `${name}-part${number}` : label,
        kind: 'partition',
        ...describe(node, found),
      };
    }),
  ];
}

/** A loop device does not claim the device under it, so an exclusive open would not notice it. */
function loopsOn(nodes: readonly BlockNode[]): string[] {
  const loops = BlockNode.disks().filter((disk) => nodes.some(({ path }) => path === disk.read('loop/backing_file')));
  return loops.map(({ path }) => path);
}

/** The SCSI address without its host number, which depends on the order of discovery. */
const lunOf = (folder: string) => /\/\d+(:\d+:\d+:\d+)\/block\//.exec(folder)?.[1] ?? '';
