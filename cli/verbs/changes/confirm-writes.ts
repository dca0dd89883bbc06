import { isatty } from 'node:tty';
import { HoldfastError } from '../../../core/base/errors';
import { note } from '../../terminal/output';

export interface WriteFlags {
  dryRun?: boolean;
  yes?: boolean;
}

const LINES_SHOWN = 20;

/** Only a person is asked. A script has the safety snapshot to go back to. */
export function willAsk({ yes }: WriteFlags): boolean {
  return !yes && isatty(0) && isatty(2);
}

export function actionLine({ action, path, kind }: { action: string; path: string; kind: string }): string {
  return `${action.padEnd(8)}${path || '.'}${kind === 'folder' ? '/' : ''}`;
}

/** Shows the first of a plan's lines and asks. Throws `cancelled` on a no. */
export async function confirmWrites(lines: readonly string[], question: string): Promise<void> {
  if (lines.length === 0) return;
  for (const line of lines.slice(0, LINES_SHOWN)) note(line);
  if (lines.length > LINES_SHOWN) note(`and ${lines.length - LINES_SHOWN} more (--dry-run lists all)`);
  const { confirm } = await import('../../terminal/prompt');
  if (!(await confirm(question, 'Add --yes.'))) throw new HoldfastError('cancelled', 'Nothing was changed.');
}
