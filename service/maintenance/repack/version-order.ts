import { decodeManifest } from '../../../core/format/manifest';
import type { NewObject } from '../../../core/format/objects';
import type { ObjectId } from '../../../native/helper';

/**
 * Moves the later versions of a file, or of a folder's page, behind the first. Objects know no paths, so it goes by the
 * names in the manifests among them. What those do not name keeps its place.
 */
export function versionsTogether(objects: readonly NewObject[]): NewObject[] {
  const names = new Map<ObjectId, string>();
  const lists: [list: ObjectId, refs: readonly ObjectId[]][] = [];
  for (const { id, bytes, refs } of objects) {
    if (!refs) continue;
    const page = decodeManifest(bytes);
    if (page.type === 'extents') lists.push([id, refs]);
    // No name of a file has a slash.
    else names.set(id, `${page.level}/${page.items[0]?.name}`);
    if (page.type !== 'entries') continue;
    for (const entry of page.items) if (entry.kind === 'file' && entry.id) names.set(entry.id, entry.name);
  }
  // A list's pages are stored before the page above them, which is the one that an entry names.
  for (const [list, refs] of lists.reverse()) {
    for (const [at, ref] of refs.entries()) if (names.has(list)) names.set(ref, `${names.get(list)}/${at}`);
  }

  const groups = new Map<string, NewObject[]>();
  for (const object of objects) {
    const name = names.get(object.id) ?? object.id;
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name)!.push(object);
  }
  return [...groups.values()].flat();
}
