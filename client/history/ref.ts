import { isAbsolute } from 'node:path';
import { displayPath, joinPath, pathToText, printable, splitPath, textToPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { Entry } from '../../core/format/entry';
import { checkSourceName, rootEntry, shortId, type Snapshot, type VaultReader } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import { withSlashes } from '../base/local-path';
import { leadingMoment, localTime } from '../base/moment';
import { pickSnapshot, QUALIFIER } from './when';

/** `NAME[@WHEN][:PATH]`, taken apart. */
export interface Ref {
  source: string;
  when: string;
  /** Relative to the source; empty for the source itself. */
  path: BytePath;
}

export interface ResolvedRef {
  snapshot: Snapshot;
  /** As the snapshot spells it, which may differ from what was typed in its Unicode form. */
  path: BytePath;
  entry: Entry;
}

/** A name holds no `@` or `:`, but a time, a label and a path may. `labels` are those that WHEN could be. */
export function parseRef(text: string, labels: readonly string[] = []): Ref {
  const name = /^[^@:]*/.exec(text)![0];
  if (name === '') throw badRef(text, 'it does not start with the name of a source');
  if (/[/\\]/.test(name) || name === '.' || isAbsolute(text))
    throw badRef(text, "it starts with a path, where a source's name belongs");
  const source = checkSourceName(name);
  const rest = text.slice(name.length + 1);
  if (text[name.length] !== '@') return { source, when: 'latest', path: parsePath(rest, text) };

  const when = leadingWhen(rest, labels);
  if (when.replace(QUALIFIER, '') === '') throw badRef(text, 'nothing follows its @');
  return { source, when, path: parsePath(rest.slice(when.length + 1), text) };
}

/** The WHEN that `WHEN[:PATH]` starts with. */
export function leadingWhen(text: string, labels: readonly string[] = []): string {
  const qualifier = QUALIFIER.exec(text)?.[0] ?? '';
  const body = text.slice(qualifier.length);
  const fitting = labels.filter((label) => body === label || body.startsWith(`${label}:`));
  const length = Math.max(...[body.split(':', 1)[0]!, leadingMoment(body) ?? '', ...fitting].map((it) => it.length));
  return qualifier + body.slice(0, length);
}

/** The snapshot and the path that a REF names, whether or not that path is in the snapshot. */
export async function resolveSnapshot(vault: VaultReader, text: string): Promise<Omit<ResolvedRef, 'entry'>> {
  const { source, when, path } = parseRef(text);
  if (when === 'latest') {
    const snapshot = await vault.latest(source);
    if (!snapshot) throw await unknownSource(vault, source);
    if (!snapshot.midBurst) return { snapshot, path };
  }
  const snapshots = await vault.snapshots(source);
  if (snapshots.length === 0) throw await unknownSource(vault, source);
  const ref = parseRef(text, [...new Set(snapshots.flatMap(({ label }) => label ?? []))]);
  return { snapshot: pickSnapshot(snapshots, ref.when), path: ref.path };
}

export async function resolveRef(vault: VaultReader, text: string): Promise<ResolvedRef> {
  const { snapshot, path } = await resolveSnapshot(vault, text);
  return resolvePath(vault, snapshot, path);
}

/** Throws `not_found`, saying how far the path does exist. */
export async function resolvePath(vault: VaultReader, snapshot: Snapshot, typed: BytePath): Promise<ResolvedRef> {
  let [entry, path] = [rootEntry(snapshot), ''];
  for (const name of splitPath(typed)) {
    const child = entry.unread ? null : await vault.tree.lookup(entry, name, { typed: true });
    if (!child) {
      const where = `snapshot ${shortId(snapshot)} of "${snapshot.source}" (${localTime(snapshot.time)})`;
      const why = whyAbsent(entry, displayPath(path), `${snapshot.source}:${displayPath(typed)}`);
      throw new HoldfastError('not_found', `"${displayPath(typed)}" is not in ${where}. ${why}`, {
        unread: entry.unread,
      });
    }
    [entry, path] = [child, joinPath(path, child.name)];
  }
  return { snapshot, path, entry };
}

/** The name of a source that is one file or device stands for that file. */
export async function soleFile(tree: TreeReader, found: ResolvedRef): Promise<ResolvedRef> {
  if (found.path !== '' || found.snapshot.kind === 'folder') return found;
  const [entry] = await tree.list(found.snapshot.root);
  return entry ? { ...found, path: entry.name, entry } : found;
}

/** What was not read has no content, and must not pass for empty. */
export function requireRead({ snapshot, path, entry }: ResolvedRef): void {
  if (!entry.unread) return;
  const problem = snapshot.problems.find((it) => it.path === pathToText(path));
  throw new HoldfastError(
    'not_found',
    `"${displayPath(path)}" could not be read when snapshot ${shortId(snapshot)} was made` +
      `${problem ? ` (${problem.message})` : ''}. "holdfast history" lists its other versions.`,
  );
}

export async function unknownSource(vault: VaultReader, source: string): Promise<HoldfastError> {
  const names = (await vault.sources()).map(({ name }) => `"${name}"`);
  const known =
    names.length === 0
      ? 'This service has no backups yet: make one with "holdfast backup PATH".'
      : `The service has ${names.slice(0, 10).join(', ')}${names.length > 10 ? ' and more: see "holdfast status"' : ''}.`;
  return new HoldfastError('not_found', `There is no source named "${source}". ${known}`);
}

function whyAbsent(parent: Entry, parentPath: string, ref: string): string {
  if (parent.unread) return `"${parentPath}" could not be read at that time. Try an earlier snapshot.`;
  if (parent.kind === 'symlink') return `"${parentPath}" is a link to "${displayPath(parent.target)}": name that path.`;
  if (parent.kind === 'file') return `"${parentPath}" is a file.`;
  return `"holdfast history ${ref}" shows whether another snapshot has it.`;
}

function parsePath(typed: string, ref: string): BytePath {
  const segments = splitPath(textToPath(withSlashes(typed)));
  if (segments.includes('..')) throw badRef(ref, 'its path holds ".."');
  return segments.join('/');
}

function badRef(text: string, why: string): HoldfastError {
  return new HoldfastError(
    'usage',
    `"${printable(text)}" is not a REF: ${why}. Write NAME[@WHEN][:PATH], such as app@20m:src/main.ts.`,
  );
}
