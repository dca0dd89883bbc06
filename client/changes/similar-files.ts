import { MiB } from '../../core/base/limits';
import type { Entry } from '../../core/format/entry';

export interface Candidate {
  path: string;
  entry: Entry;
  read: () => Promise<Buffer>;
}

const LARGEST = MiB;
const MOST_CANDIDATES = 500;
/** As in git. */
const LEAST_SHARED = 0.5;

/** Finds files that were renamed and edited at once, by the lines that they share. Gives each first path its second. */
export async function pairSimilar(
  firsts: readonly Candidate[],
  seconds: readonly Candidate[],
): Promise<Map<string, string>> {
  const pairs = new Map<string, string>();
  const [left, right] = [firsts.filter(isComparable), seconds.filter(isComparable)];
  if (left.length === 0 || right.length === 0 || left.length + right.length > MOST_CANDIDATES) return pairs;
  const [leftLines, rightLines] = await Promise.all([Promise.all(left.map(linesOf)), Promise.all(right.map(linesOf))]);
  const scores = left.flatMap((first, i) =>
    right.flatMap((second, j) => {
      const sizes = [first.entry.size, second.entry.size];
      const needed = LEAST_SHARED * Math.max(...sizes);
      const shared = Math.min(...sizes) < needed ? 0 : sharedBytes(leftLines[i]!, rightLines[j]!);
      return shared >= needed ? { first, second, score: shared / needed } : [];
    }),
  );
  const taken = new Set<string>();
  for (const { first, second } of scores.sort((a, b) => b.score - a.score)) {
    if (pairs.has(first.path) || taken.has(second.path)) continue;
    pairs.set(first.path, second.path);
    taken.add(second.path);
  }
  return pairs;
}

function isComparable({ entry }: Candidate): boolean {
  return entry.kind === 'file' && entry.size > 0 && entry.size <= LARGEST;
}

/** How often each line comes. A file that cannot be read is like no other. */
async function linesOf({ read }: Candidate): Promise<Map<string, number>> {
  const text = (await read().catch(() => Buffer.alloc(0))).toString('latin1');
  const counts = new Map<string, number>();
  for (const line of text.match(/[^\n]*\n|[^\n]+/g) ?? []) counts.set(line, (counts.get(line) ?? 0) + 1);
  return counts;
}

function sharedBytes(a: ReadonlyMap<string, number>, b: ReadonlyMap<string, number>): number {
  let bytes = 0;
  for (const [line, count] of a) bytes += line.length * Math.min(count, b.get(line) ?? 0);
  return bytes;
}
