/** People type paths where patterns belong. Read as gitignore syntax, these would match nothing, in silence. */
import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { printable } from '../../../core/base/byte-path';
import { pathInside } from '../../base/local-path';
import type { Warn } from './pattern-list';

/** A backslash that escapes nothing special, or stands at the end, or follows a leading dot. */
const WINDOWS_SEPARATOR = /(?<!\\)\\([\w.]|$)|^!?\.\\/;

/** `./x` is `/x`, and `build\out` is `build/out`. */
export function mendPattern(line: string): string {
  const slashed = WINDOWS_SEPARATOR.test(line) ? line.replaceAll('\\', '/') : line;
  return slashed.replace(/^(!?)\.\//, '$1/').replace(/\/(\.?\/)+/g, '/');
}

/** Beside each absolute path that lies in the source, adds the pattern for it. `roots` are the source's names. */
export function withAbsolutePaths(patterns: readonly string[], roots: readonly string[], warn: Warn): string[] {
  return patterns.flatMap((pattern) => {
    const [, negation = '', path = ''] = /^(!?)(.*)$/s.exec(pattern)!;
    const inside = isAbsolute(path) && roots.map((root) => pathInside(root, path)).find(Boolean);
    if (inside) return [pattern, `${negation}/${inside}${/[/\\]$/.test(path) ? '/' : ''}`];
    // One name, as in `/tmp`, is a usual pattern whatever this machine has at that path.
    const elsewhere = isAbsolute(path) && /[^/\\][/\\]./.test(path) && existsSync(path);
    if (/^\.\.[/\\]/.test(path) || (elsewhere && !existsSync(join(roots[0]!, path))))
      warn(`The pattern "${printable(pattern)}" matches nothing, as it does not lie in ${printable(roots[0]!)}.`);
    return [pattern];
  });
}
