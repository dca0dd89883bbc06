/** What a tool has put into a folder, and is left out by default: an environment, a store or a cache. */
import { readdir, readFile } from 'node:fs/promises';
import { joinPath, pathToBuffer } from '../../../core/base/byte-path';
import { decodeTextFile } from '../../../core/base/text-file';
import type { BytePath } from '../../../native/helper';
import type { Listing } from '../../../native/listing';

/** One that shares its folder with the user's own files. */
export type Occupant = keyof typeof OWN_FILES;

/** The names by which one is found. */
export const OCCUPANT_MARKS: ReadonlySet<BytePath> = new Set(['pyvenv.cfg', 'holdfast.json', 'packs', 'CACHEDIR.TAG']);

const CACHE_TAG_SIGNATURE = 'Signature: 8a477f597d28d172789f06886806bc55';
const STORE_FILE = /^(holdfast\.json|packs|tmp|uploads|lock|generation|reserve|api-key|catalog\.sqlite.*)$/;
const ENVIRONMENT_TOP =
  /^(pyvenv\.cfg|bin|Scripts|[iI]nclude|[lL]ib|lib64|share|etc|man|CACHEDIR\.TAG|\.(gitignore|lock|DS_Store))$/;
const PACKAGES = /^((python|pypy)[\d.]*t?|site-packages)$/;

/** By their path below the folder. A project may have a `bin` and a `lib` of its own, so those are entered. */
export const OWN_FILES = {
  environment: {
    paths:
      /^(pyvenv\.cfg|CACHEDIR\.TAG|(lib|lib64|Lib|include)\/((python|pypy)[\d.]*t?|site-packages)|(bin|Scripts)\/((de)?[aA]ctivate(_this)?(\.\w+)?|(pythonw?|pypy|pip)[\d.]*(\.exe)?))$/,
    why: 'it belongs to a Python virtual environment',
  },
  store: { paths: STORE_FILE, why: 'it belongs to a Holdfast store' },
};

/** Whether a folder is left out whole, or in part. A source's root was named on purpose, so it is never left out whole. */
export async function findOccupant(
  absolute: BytePath,
  listing: Listing,
  isRoot: boolean,
): Promise<{ leftOut?: string; occupant?: Occupant }> {
  const has = (name: string) => listing.kindOf(name) === 'file';
  const holdsOnly = (names: RegExp) =>
    Array.from({ length: listing.count }).every((_, row) => names.test(listing.name(row)));
  const text = (name: string) => readFile(pathToBuffer(joinPath(absolute, name))).then(decodeTextFile, () => '');

  if (has('pyvenv.cfg')) {
    if (!holdsOnly(ENVIRONMENT_TOP) || !(await holdsOnlyPackages(absolute))) return { occupant: 'environment' };
    return isRoot ? {} : { leftOut: 'it is a Python virtual environment' };
  }
  if (
    has('holdfast.json') &&
    (listing.kindOf('packs') === 'folder' || /"storeId":/.test(await text('holdfast.json')))
  ) {
    if (!isRoot) return { leftOut: 'it is a Holdfast store' };
    return holdsOnly(STORE_FILE) ? {} : { occupant: 'store' };
  }
  const tagged = !isRoot && has('CACHEDIR.TAG') && (await text('CACHEDIR.TAG')).startsWith(CACHE_TAG_SIGNATURE);
  return tagged ? { leftOut: 'it holds a CACHEDIR.TAG' } : {};
}

async function holdsOnlyPackages(environment: BytePath): Promise<boolean> {
  const names = await readdir(pathToBuffer(joinPath(environment, 'lib'))).catch(() => []);
  return names.every((name) => PACKAGES.test(name) || name === '.DS_Store');
}
