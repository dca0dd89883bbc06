import { joinPath } from '../../core/base/byte-path';
import type { BytePath, Helper } from '../../native/helper';
import { encodeListing, Listing } from '../../native/listing';
import { hasVanished } from './read-files';

/**
 * What a listing of `folder` would have for these sorted names, or null if only a listing can tell. A disk that folds
 * case or accents also answers to a name that is spelled otherwise there, so a name that is not `known` is tried in
 * the other case too.
 */
export async function listNames(
  helper: Helper,
  folder: BytePath,
  names: readonly BytePath[],
  known: Listing,
): Promise<Listing | null> {
  const inspect = (all: readonly BytePath[]) => helper.statPaths(all.map((name) => joinPath(folder, name)));
  const found = (await inspect(names)).filter(({ failure }) => !hasVanished(failure));
  if (found.some(({ failure }) => failure)) return null;
  const fresh = found.map(({ name }) => name).filter((name) => known.find(name) < 0);
  if (fresh.some((name) => !isAscii(name) && (process.platform === 'darwin' || otherCase(name) === name))) return null;
  const others = fresh.filter((name) => otherCase(name) !== name).map(otherCase);
  if (others.length > 0 && (await inspect(others)).some(({ failure }) => !hasVanished(failure))) return null;
  return new Listing(encodeListing(found));
}

function isAscii(name: BytePath): boolean {
  return !/[\x80-\xff]/.test(name);
}

function otherCase(name: BytePath): BytePath {
  return name.replace(/[a-zA-Z]/, (letter) => (letter < 'a' ? letter.toLowerCase() : letter.toUpperCase()));
}
