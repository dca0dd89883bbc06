/** Finds what a purge leaves that holds, or may hold, what it removes. It must run before the snapshots are rewritten. */
import { createHash } from 'node:crypto';
import { isWithin, nameOf, parentOf } from '../../../core/base/byte-path';
import { hasCode } from '../../../core/base/errors';
import { MiB } from '../../../core/base/limits';
import type { Entry } from '../../../core/format/entry';
import { readWholeFile } from '../../../core/tree/file-reader';
import { liesInAny } from '../../../core/tree/path-cutter';
import type { TreeReader } from '../../../core/tree/tree-reader';
import type { ObjectId } from '../../../native/helper';
import type { Lifetime, SourceHistory, Span } from './lifetimes';
import type { PurgePlan } from './plan';
import type { RemovedPath, Survivor } from './purge-types';

/** How much is read to look for the content in a repository. */
const GIT_SEARCH = { files: 200, fileBytes: MiB, indexBytes: 64 * MiB };

export class Survivors {
  private readonly found = new Map<string, Survivor>();
  /** The contents that go. */
  private readonly contents = new Map<ObjectId, Entry>();

  constructor(
    private readonly plan: PurgePlan,
    purged: readonly SourceHistory[],
    private readonly removed: readonly RemovedPath[],
  ) {
    for (const { source, snapshots, lifetimes } of purged) {
      const paths = new Set(removed.filter((one) => one.source === source).map(({ path }) => path));
      for (const { path, versions } of lifetimes.filter(({ path }) => liesInAny(path, paths))) {
        for (const { entry, from, to } of versions) {
          const goes = snapshots.slice(from, to).some((snapshot) => plan.removes(snapshot, path));
          if (goes && entry.id) this.contents.set(entry.id, entry);
        }
      }
    }
  }

  /** Repositories come first, since they are the easiest to overlook. */
  list(): Survivor[] {
    const all = [...this.found.keys()].sort().map((key) => this.found.get(key)!);
    return all.sort((a, b) => Number(b.why.endsWith('git')) - Number(a.why.endsWith('git')));
  }

  findCopies(history: SourceHistory): void {
    for (const lifetime of history.lifetimes) {
      if (this.plan.spared.has(lifetime)) continue;
      for (const version of lifetime.versions) {
        if (version.entry.id && this.contents.has(version.entry.id)) this.add(history, lifetime, version, 'copy');
      }
    }
  }

  async findInSource(tree: TreeReader, main: SourceHistory): Promise<void> {
    for (const lifetime of this.plan.spared) this.add(main, lifetime, lifetime, 'renamed');
    for (const lifetime of main.lifetimes) {
      const { path, isFolder } = lifetime;
      const wouldMatch = !isFolder && this.plan.literal.some(({ matches }) => matches!(path, false));
      if (wouldMatch && !liesInAny(path, this.plan.named)) this.add(main, lifetime, lifetime, 'pattern');
    }
    const around = (folder: string) => this.removed.some(({ path }) => isWithin(path, folder));
    const repositories = main.lifetimes.filter(
      ({ path, isFolder }) => isFolder && nameOf(path) === '.git' && around(parentOf(path)),
    );
    const blobs = repositories.length > 0 ? await gitIdsOf(tree, [...this.contents.values()]) : [];
    for (const path of new Set(repositories.map(({ path }) => path))) {
      const why = (await holdsAny(tree, main, path, blobs)) ? 'git' : 'maybe_git';
      for (const lifetime of repositories) if (lifetime.path === path) this.add(main, lifetime, lifetime, why);
    }
  }

  private add(
    { source, snapshots }: SourceHistory,
    { path }: Lifetime,
    { from, to }: Span,
    why: Survivor['why'],
  ): void {
    const count = snapshots.slice(from, to).filter((snapshot) => !this.plan.removes(snapshot, path)).length;
    const key = `${source}:${path}`;
    const known = this.found.get(key) ?? { source, path, why, snapshots: 0 };
    if (count > 0 && known.why === why) this.found.set(key, { ...known, snapshots: known.snapshots + count });
  }
}

/** The names that git gives these contents, in either of its hashes. */
async function gitIdsOf(tree: TreeReader, entries: readonly Entry[]): Promise<string[]> {
  const ids: string[] = [];
  for (const entry of entries.filter(({ size }) => size <= GIT_SEARCH.fileBytes).slice(0, GIT_SEARCH.files)) {
    const bytes = await readUnlessDamaged(tree, entry);
    for (const hash of bytes ? ['sha1', 'sha256'] : [])
      ids.push(createHash(hash).update(`blob ${bytes!.length}\0`).update(bytes!).digest('hex'));
  }
  return ids;
}

/** A loose object is named by its id, and the index of a pack lists its ids as bytes. */
async function holdsAny(tree: TreeReader, main: SourceHistory, git: string, ids: readonly string[]): Promise<boolean> {
  const loose = new Set(ids.map((id) => `${git}/objects/${id.slice(0, 2)}/${id.slice(2)}`));
  if (main.lifetimes.some(({ path }) => loose.has(path))) return true;
  const indexes = main.lifetimes.filter(
    ({ path }) => parentOf(path) === `${git}/objects/pack` && path.endsWith('.idx'),
  );
  let bytesLeft = GIT_SEARCH.indexBytes;
  for (const { entry } of indexes.flatMap(({ versions }) => versions).reverse()) {
    if (entry.size > bytesLeft) continue;
    bytesLeft -= entry.size;
    const index = await readUnlessDamaged(tree, entry);
    if (index && ids.some((id) => index.includes(id, 0, 'hex'))) return true;
  }
  return false;
}

function readUnlessDamaged(tree: TreeReader, entry: Entry): Promise<Buffer | null> {
  return readWholeFile(tree, entry).catch((error: unknown) => {
    if (!hasCode(error, 'damaged', 'malformed')) throw error;
    return null;
  });
}
