import type { LeftAlone, RollbackResult } from '../../../client/api/restore';
import { formatCount } from '../../../core/base/units';
import { exitPartial } from '../../terminal/exit-status';
import { note, noteSome, warn } from '../../terminal/output';

type Shortfalls = Pick<RollbackResult, 'leftAlone' | 'problems'> & Partial<Pick<RollbackResult, 'warnings'>>;

const REASONS: Partial<Record<LeftAlone['why'], string>> = {
  unread: 'it could not be read, then or now',
  changed: 'it changed meanwhile',
};

/** Tells what an undo or a rollback should have written and did not. Ignored files and `.git` stay on purpose. */
export function noteShortfalls({ leftAlone, problems, warnings = [] }: Shortfalls): void {
  for (const { path, message } of warnings) warn(`${path || '.'}: ${message}`);
  const lines = [
    ...leftAlone.flatMap(({ path, why }) => (REASONS[why] ? `${path || '.'}: ${REASONS[why]}` : [])),
    ...problems.map(({ path, message }) => `${path || '.'}: ${message}`),
  ];
  if (lines.length === 0) return;
  note(`${formatCount(lines.length, 'path')} could not be put back:`);
  noteSome(lines);
  exitPartial();
}
