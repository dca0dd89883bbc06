import { InvalidArgumentError } from 'commander';
import { localTime } from '../../../client/api/basics';
import type { SearchMatch, SearchResult } from '../../../client/api/history';
import { formatCount } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { withSourcePath } from '../../access/refs';
import { clientCommand, wholeNumber, type ClientFlags, type Verb } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { cancellable } from '../../terminal/interrupt';
import { note, printJson, printLines } from '../../terminal/output';

interface SearchFlags extends ClientFlags {
  regex?: boolean;
  matchCase?: boolean;
  limit?: number;
}

export const searchVerb: Verb = (program) =>
  clientCommand(program, 'search')
    .argument('<text>', 'what to look for', anyText)
    .argument('[path]', 'only this file or folder')
    .description('search every past version of the files, deleted ones too, newest first')
    .option('--regex', 'the text is a regular expression')
    .option('--match-case', 'tell capitals from small letters')
    .option('-n, --limit <lines>', 'stop after so many lines (default: 1000)', wholeNumber(1))
    .action(run);

function anyText(text: string): string {
  if (text === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}

function run(query: string, typed: string | undefined, flags: SearchFlags): Promise<void> {
  return withSourcePath(flags, typed, async (connection, source, path) => {
    const { search } = await import('../../../client/api/history');
    const { regex, matchCase, limit } = flags;
    const result = await cancellable('Older versions were not searched.', (control) =>
      search(connection, { source, path, query, regex, matchCase, limit, control }),
    );
    if (flags.json) printJson(result.matches.flatMap(toJson));
    else printLines(result.matches.flatMap(toLines));
    noteCoverage(result);
  });
}

/** The heading is a REF, for `holdfast cat`. */
function toLines({ snapshot, path, lines }: SearchMatch): string[] {
  return [
    `${snapshot.source}@${shortId(snapshot)}:${path}  ${localTime(snapshot.time)}`,
    ...lines.map(({ line, text }) => `${String(line + 1).padStart(6)}: ${text.replaceAll('\t', '  ').trimEnd()}`),
  ];
}

function toJson({ snapshot: { id, source, time }, path, lines }: SearchMatch): object[] {
  return lines.map(({ line, text }) => ({ id, source, time, path, line: line + 1, text }));
}

function noteCoverage({ matches, versionsSearched, skipped, truncated }: SearchResult): void {
  if (matches.length === 0) note(`It is in none of ${formatCount(versionsSearched, 'version')}.`);
  if (truncated) note('The search stopped before the oldest version. Name a path, or raise -n.');
  if (skipped.tooLarge > 0) note(`Too large to search: ${formatCount(skipped.tooLarge, 'version')}.`);
  if (skipped.damaged === 0) return;
  note(`Damaged, and not searched: ${formatCount(skipped.damaged, 'version')}. Run "holdfast verify".`);
  exitPartial();
}
