import { realpathSync } from 'node:fs';
import type { Mount } from './device-types';
import { attribute, type BlockNode } from './sysfs';

const unescape = (field: string) =>
  field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));

function resolved(source: string): string {
  try {
    return source.startsWith('/dev/') ? realpathSync(source) : source;
  } catch {
    return source;
  }
}

/** Where any of these devices is mounted, as far as this process can see. */
export function mountsOf(nodes: readonly BlockNode[], mountInfo = attribute('/proc/self/mountinfo')): Mount[] {
  const numbers = new Set(nodes.map((node) => node.read('dev')));
  const paths = new Set(nodes.map(({ path }) => path));
  return mountInfo.split('\n').flatMap((line) => {
    const [[, , number = '', , path = ''] = [], [, source = '', options = ''] = []] = line
      .split(' - ')
      .map((half) => half.split(' '));
    // Btrfs and FUSE mounts have a number of their own, so the source's name counts too.
    if (!numbers.has(number) && !paths.has(resolved(unescape(source)))) return [];
    // The file system's own flag, not the mount's: a read-only view of it may have a writable twin.
    return [{ path: unescape(path), writable: options.split(',').includes('rw') }];
  });
}

export function isSwap({ path }: BlockNode): boolean {
  const lines = attribute('/proc/swaps').split('\n');
  return lines.some((line) => resolved(unescape(line.split(/\s/)[0]!)) === path);
}
