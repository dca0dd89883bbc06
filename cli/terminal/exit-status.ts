import { isAbsolute } from 'node:path';
import { CommanderError, type Command } from 'commander';
import { holdfastHome, homeFailure, pathInside } from '../../client/api/basics';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import { note, printJson } from './output';

export const EXIT = { done: 0, failed: 1, usage: 2, partial: 3 } as const;

/** The verb has done its job, but some files were not read or not restored. */
export function exitPartial(): void {
  process.exitCode = EXIT.partial;
}

/** The one place that turns an error into a message and an exit status. */
export function reportFailure(thrown: unknown, verb: Command): void {
  if (thrown instanceof CommanderError && (thrown.exitCode === 0 || thrown.code === 'commander.help')) {
    process.exitCode = thrown.exitCode === 0 ? EXIT.done : EXIT.usage;
    return;
  }
  const error = toHoldfastError(thrown, verb);
  process.exitCode = error.code === 'usage' ? EXIT.usage : EXIT.failed;
  note(`holdfast: ${error.message}`);
  if (process.env.HOLDFAST_DEBUG) console.error(thrown);
  // Parsing may have stopped before it reached the flag.
  if (process.argv.includes('--json')) printJson({ error });
}

function toHoldfastError(thrown: unknown, verb: Command): HoldfastError {
  if (thrown instanceof HoldfastError) return thrown;
  if (!(thrown instanceof CommanderError)) {
    const { syscall, path } = (thrown ?? {}) as NodeJS.ErrnoException;
    if (syscall === 'uv_cwd')
      return new HoldfastError(
        'not_found',
        'The current folder has been deleted. Change to one that exists, or give absolute paths.',
      );
    if (path && isAbsolute(path) && pathInside(holdfastHome(), path) !== null)
      return homeFailure(holdfastHome(), thrown);
    return new HoldfastError(systemCode(thrown) ? 'io' : 'internal', messageOf(thrown));
  }
  const reason = thrown.message
    .replace(/^error: /, '')
    .replaceAll('\n', ' ')
    .replace(/(?<![.)])$/, '.');
  return new HoldfastError('usage', `${reason} See "holdfast ${verb.parent ? `${verb.name()} ` : ''}--help".`);
}
