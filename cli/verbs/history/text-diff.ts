import { isUtf8 } from 'node:buffer';
import { structuredPatch } from 'diff';
import { requireRead } from '../../../client/api/basics';
import type { Side } from '../../../client/api/history';
import { displayPath, pathToText, printable } from '../../../core/base/byte-path';
import { MiB } from '../../../core/base/limits';
import { toUtf8 } from '../../../core/base/text-file';
import { formatBytes, SECOND } from '../../../core/base/units';
import type { Entry } from '../../../core/format/entry';
import { readWholeFile } from '../../../core/tree/file-reader';
import { shortId } from '../../../core/tree/snapshot';
import type { TreeReader } from '../../../core/tree/tree-reader';
import type { CommonFlags } from '../../flags/verb';
import { note, print, printBytes, printJson } from '../../terminal/output';

export const LARGEST_TEXT = 16 * MiB;
export const DIFF_TIMEOUT = 10 * SECOND;

/** A unified diff of two text files, or one line that says how two other files differ. */
export async function showFileDiff(tree: TreeReader, before: Side, after: Side, flags: CommonFlags): Promise<void> {
  for (const { entry, ...side } of [before, after]) if (entry) requireRead({ ...side, entry });
  const [old, now] = [before.entry, after.entry];
  const same = old && now && old.id === now.id;
  const { patch, summary } = same ? compareModes(old, now) : await compareContent(tree, before, after);
  if (flags.json) {
    const change = !old ? 'added' : !now ? 'deleted' : 'modified';
    const sizes = { sizeBefore: old?.size ?? null, sizeAfter: now?.size ?? null };
    const difference = {
      path: pathToText(after.path),
      kind: 'file',
      change,
      ...sizes,
      summary,
      patch: patch && pathToText(patch),
    };
    return printJson(patch || summary ? [difference] : []);
  }
  if (!patch) return summary ? print(summary) : note('There are no differences.');
  await printBytes([forOutput(patch)]);
}

/** Piped, a patch is exact. A terminal must not obey the control characters in a file. */
export function forOutput(patch: string): Buffer {
  if (!process.stdout.isTTY) return Buffer.from(patch, 'latin1');
  return Buffer.from(pathToText(patch).replace(/[^\n\t]+/g, (text) => printable(text.replace(/\r$/, ''))));
}

/** `patch` holds one byte a character, so that lines in any code page compare and come out as they are. */
interface Comparison {
  patch?: string;
  summary?: string;
}

function compareModes(old: Entry, now: Entry): Comparison {
  if (old.mode === now.mode) return {};
  return { summary: `The content is the same. The mode went from ${old.mode.toString(8)} to ${now.mode.toString(8)}.` };
}

async function compareContent(tree: TreeReader, before: Side, after: Side): Promise<Comparison> {
  const sizes = [before, after].map(({ entry }) => (entry ? formatBytes(entry.size) : 'absent')).join(', then ');
  const differ = (how: string) => ({ summary: `The files differ (${sizes}), ${how}.` });
  if ([before, after].some(({ entry }) => entry && entry.size > LARGEST_TEXT)) {
    return differ('and are too large to compare by line');
  }
  const [old, now] = await Promise.all([readText(tree, before.entry), readText(tree, after.entry)]);
  if (old === null || now === null) return differ('and are binary');
  if (old === now) return differ(before.entry && after.entry ? 'only in their encoding' : 'with no lines to show');
  const hunks = structuredPatch('', '', old, now, '', '', { context: 3, timeout: DIFF_TIMEOUT })?.hunks;
  if (!hunks) return differ('in too many lines to compare');
  const range = (start: number, count: number) => `${count === 0 ? start - 1 : start},${count}`;
  const lines = hunks.flatMap((hunk) => [
    `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
    ...hunk.lines,
  ]);
  return { patch: `--- ${title(before)}\n+++ ${title(after)}\n${lines.join('\n')}\n` };
}

/** Null for a binary file. UTF-16 is turned into UTF-8. */
async function readText(tree: TreeReader, entry: Entry | null): Promise<string | null> {
  const bytes = entry ? await readWholeFile(tree, entry) : Buffer.alloc(0);
  if (!bytes.includes(0)) return bytes.toString('latin1');
  const converted = toUtf8(bytes);
  return isUtf8(converted) && !converted.includes(0) ? converted.toString('latin1') : null;
}

function title({ snapshot, path, entry }: Side): string {
  if (!entry) return '/dev/null';
  return Buffer.from(`${snapshot.source}@${shortId(snapshot)}/${displayPath(path)}\t`).toString('latin1');
}
