import { resolve } from 'node:path';
import type { Command } from 'commander';
import type { SourceOptions } from '../../client/api/backup';
import { HoldfastError } from '../../core/base/errors';
import { checkLabel, checkSourceName } from '../../core/tree/snapshot';
import { fromCurrentFolder } from './exclude-paths';
import { byteSize, repeatable, someText, wholeNumber, type ClientFlags } from './verb';

export interface SourceFlags extends ClientFlags, Omit<SourceOptions, 'path'> {}

/** What `backup` and `watch` have in common. */
export function addSourceFlags(command: Command): Command {
  return addPatternFlags(command.option('--name <name>', "the source's name (default: the folder's)", checkSourceName))
    .option('--concurrency <n>', 'packs in flight at once', wholeNumber(1, 64))
    .option('--limit-upload <rate>', 'bytes a second, such as 2MiB', byteSize('--limit-upload'));
}

export function addPatternFlags(command: Command): Command {
  return command
    .option('--exclude <pattern>', 'leave out a path, or a pattern in gitignore syntax; may be repeated', repeatable)
    .option('--gitignore', 'also leave out what git ignores');
}

export function sourceOptions(
  path: string,
  { name, exclude, gitignore, concurrency, cache }: SourceFlags,
): SourceOptions {
  if (path === '') throw new HoldfastError('usage', 'The path is empty. Write "." for the current folder.');
  const source = resolve(path);
  const patterns = exclude?.map((pattern) => fromCurrentFolder(pattern, source));
  return { path: source, name, exclude: patterns, gitignore, concurrency, cache };
}

export function labelText(text: string): string {
  return checkLabel(someText(text).trim());
}
