import type { FileEntry, Listing } from '../../../core/protocol/uploads';
import { apiPath, type Place } from '../base/place';
import type { ViewContext } from '../base/view';

const LARGEST_PAGE = '10000';
const FOLDERS_KEPT = 3;

const byName = new Intl.Collator(undefined, { numeric: true });
const inOrder = (a: FileEntry, b: FileEntry) =>
  Number(b.kind === 'folder') - Number(a.kind === 'folder') || byName.compare(a.name, b.name);

/** The last large folders, by id and path, so that going back to one reads nothing again. */
const kept = new Map<string, FileEntry[]>();

/**
 * All of the folder whose first page this is, in the order that people expect. The service pages by bytes, so that takes
 * all the pages. It is done here, where it delays nobody else.
 */
export async function folderEntries(
  { api, signal }: ViewContext,
  place: Place,
  first: Listing,
  onProgress: (count: number) => void,
): Promise<FileEntry[]> {
  if (first.next === null) return first.entries.toSorted(inOrder);
  const key = `${first.entry.id}/${first.entry.path}`;
  const known = kept.get(key);
  if (known) return known;
  let { entries } = first;
  let after: string | null = first.next;
  while (after !== null) {
    onProgress(entries.length);
    const path = apiPath('entries', { ...place, snapshot: first.snapshot }, { limit: LARGEST_PAGE, after });
    const page: Listing = await api.json<Listing>(path, { signal });
    [entries, after] = [entries.concat(page.entries), page.next];
  }
  kept.set(key, entries.sort(inOrder));
  if (kept.size > FOLDERS_KEPT) kept.delete(kept.keys().next().value!);
  return entries;
}
