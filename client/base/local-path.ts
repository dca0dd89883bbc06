/** Between the paths of this machine and those inside a snapshot. `platform` lets a test on Linux stand in for Windows. */
import nodePath, { type PlatformPath } from 'node:path';
import { textToPath } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';

/** In a name, Windows takes these for a separator, a drive or a stream, or drops them. */
const MISREAD_BY_WINDOWS = /[\\:]|[. ](\/|$)/;

/** `path` as text below `folder`, with `/` between its names, or null if it lies outside. */
export function pathInside(folder: string, path: string, platform: PlatformPath = nodePath): string | null {
  const inside = platform.relative(folder, path);
  const outside = inside === '..' || inside.startsWith(`..${platform.sep}`) || platform.isAbsolute(inside);
  return outside ? null : inside.replaceAll(platform.sep, '/');
}

/** `path` as a snapshot of `folder` would name it, or null if it lies outside. */
export function relativePath(folder: string, path: string): BytePath | null {
  const inside = pathInside(folder, path);
  return inside && textToPath(inside);
}

/** Where a snapshot's path belongs below `folder`. Null if that would be another place, as for `..\x` on Windows. */
export function localPath(folder: string, stored: string, platform: PlatformPath = nodePath): string | null {
  return platform.sep === '\\' && MISREAD_BY_WINDOWS.test(stored) ? null : platform.join(folder, stored);
}

/** A path in a snapshot may be typed with this machine's separator. */
export function withSlashes(typed: string, platform: PlatformPath = nodePath): string {
  return typed.replaceAll(platform.sep, '/');
}
