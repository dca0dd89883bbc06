import { existsSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { pathInside } from '../../client/api/basics';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';

/**
 * Patterns are relative to the source, but a shell completes paths from the current folder. This gives the pattern
 * for such a path: one that starts with `./` or `../` and exists, or one that could match nothing in the source.
 */
export function fromCurrentFolder(pattern: string, source: string): string {
  const [, negation = '', path = ''] = /^(!?)(.*)$/s.exec(pattern)!;
  // A name that starts with # would be a comment.
  if (pattern.startsWith('#')) return `\\${pattern}`;
  if (/^~[/\\]/.test(path)) return negation + join(homedir(), path.slice(1));
  const dotted = /^\.\.?([/\\]|$)/.test(path);
  const [first = '', ...rest] = path.split('/').filter((name) => name !== '.' && name !== '');
  if (isAbsolute(path) || (!dotted && rest.length === 0)) return pattern;
  const inside = insideSource(source, path);
  const fitsSource = first !== '' && first !== '..' && existsSync(join(source, first));
  if (inside && (!fitsSource || (dotted && existsSync(path))))
    return inside === [first, ...rest].join('/') ? pattern : `${negation}/${inside}${path.endsWith('/') ? '/' : ''}`;
  if (first !== '' && first !== '..') return pattern;
  throw new HoldfastError('usage', `--exclude ${printable(pattern)} names nothing inside ${printable(source)}.`);
}

function insideSource(source: string, path: string): string | null {
  try {
    return pathInside(source, resolve(path)) ?? pathInside(realpathSync(source), resolve(path));
  } catch {
    // The current folder or the source is gone.
    return null;
  }
}
