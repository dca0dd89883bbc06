import { createContext, Script } from 'node:vm';
import { printable } from '../../core/base/byte-path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import type { SearchMatch, SearchOptions } from './history-types';

/** A regular expression can backtrack for years, and only a script's time-out can interrupt it. */
const MILLISECONDS_A_BATCH = 5000;
const SHOWN_BEFORE = 80;
const SHOWN = 240;

/** Returns a function that finds up to `most` matching lines, in all, in some texts whose lines end in `\n`. */
export function lineMatcher(
  { query, regex, matchCase }: Pick<SearchOptions, 'query' | 'regex' | 'matchCase'>,
  timeout = MILLISECONDS_A_BATCH,
): (texts: readonly string[], most: number) => SearchMatch['lines'][] {
  if (query === '') throw new HoldfastError('usage', 'Give the text to search for.');
  const pattern = compile(regex ? query : query.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), matchCase ? 'gm' : 'gim');
  const [script, context] = [new Script('work()'), createContext()];
  return (texts, most) => {
    context.work = () =>
      texts.map((text) => {
        const lines = matchingLines(text, pattern, most);
        most -= lines.length;
        return lines;
      });
    try {
      return script.runInContext(context, { timeout }) as SearchMatch['lines'][];
    } catch (error) {
      if (systemCode(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      throw new HoldfastError('timeout', `Searching for "${printable(query)}" takes too long. Try a simpler pattern.`);
    }
  };
}

function compile(source: string, flags: string): RegExp {
  try {
    return new RegExp(source, flags);
  } catch (error) {
    throw new HoldfastError('usage', `${printable(messageOf(error))}. Mend the pattern, or search for plain text.`);
  }
}

function matchingLines(text: string, pattern: RegExp, most: number): SearchMatch['lines'] {
  const lines: SearchMatch['lines'] = [];
  let [line, start] = [0, 0];
  const lineEnd = () => (text.indexOf('\n', start) + 1 || text.length + 1) - 1;
  pattern.lastIndex = 0;
  for (let match; lines.length < most && (match = pattern.exec(text));) {
    let end = lineEnd();
    for (; end < match.index; end = lineEnd()) [line, start] = [line + 1, end + 1];
    const from = end - start > SHOWN ? Math.max(start, match.index - SHOWN_BEFORE) : start;
    // A slice would keep the whole text in memory.
    const shown = Buffer.from(text.slice(from, Math.min(end, from + SHOWN))).toString();
    lines.push({
      line,
      column: match.index - start,
      length: Math.min(match[0].length, end - match.index),
      text: shown,
    });
    pattern.lastIndex = end + 1;
  }
  return lines;
}
