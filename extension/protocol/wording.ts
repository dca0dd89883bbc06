import { localTime } from '../../client/api/basics';
import { printable } from '../../core/base/byte-path';
import { formatCount } from '../../core/base/units';
import { leftOutOf } from '../../core/tree/left-out';
import { whatWasLost, type Snapshot } from '../../core/tree/snapshot';

const CAUSES: Record<string, string> = {
  manual: 'Backup',
  save: 'Save',
  change: 'Outside change',
  baseline: 'Baseline',
  rescan: 'Rescan',
  schedule: 'Scheduled',
  'plugged-in': 'Plugged in',
  safety: 'Safety snapshot',
  rollback: 'Rollback',
  restore: 'Restore',
  undo: 'Undo',
  upload: 'Upload',
  'before a command': 'Before a command',
  'after a command': 'After a command',
  'before a turn': "Before an agent's turn",
  'after a turn': "After an agent's turn",
};

export const NO_CHANGES = 'no changes';

/** The edge of a command or a turn has the cause of any outside change, and its mark says more. */
export function shownCause({ cause, mark }: Snapshot): string {
  return mark && cause === 'change' ? `${mark.edge} a ${mark.kind === 'turn' ? 'turn' : 'command'}` : cause;
}

export function causeName(cause: string): string {
  return Object.hasOwn(CAUSES, cause) ? CAUSES[cause]! : printable(cause);
}

/** Names only what the snapshot really holds: a file that a save has overtaken is listed as added, but not yet read. */
export function changeSummary(snapshot: Snapshot): string {
  const { changes, changeCount = 0, totals, problems, loss } = snapshot;
  if (loss) return `${whatWasLost(loss)} deleted`;
  const [leftOut, ...moreLeftOut] = changeCount === 0 ? leftOutOf(snapshot, { onlyNew: true }) : [];
  if (leftOut)
    return `${printable(leftOut.path)}${moreLeftOut.length > 0 ? ` and ${moreLeftOut.length} more` : ''} left out`;
  if (!changes) return formatCount(totals.files, 'file');
  const read = changes.filter(({ path }) => !problems.some((problem) => problem.path === path));
  const [first, others] = [read[0], changeCount - (changes.length - read.length) - 1];
  if (!first) return others >= 0 ? formatCount(others + 1, 'change') : NO_CHANGES;
  const named = printable(first.path) + (first.change === 'modified' ? '' : ` ${first.change}`);
  return others > 0 ? `${named} and ${others} more` : named;
}

// These avoid Intl, whose first use would block the extension host while it loads its data.
export function dayOf(time: string | Date): string {
  return localTime(time).slice(0, 10);
}

export function clockOf(time: string): string {
  return localTime(time).slice(11);
}

export function dayName(day: string, now = new Date()): string {
  if (day === dayOf(now)) return 'Today';
  return day === dayOf(new Date(now.getFullYear(), now.getMonth(), now.getDate() - 1)) ? 'Yesterday' : day;
}

export function momentName(time: string): string {
  return `${dayName(dayOf(time))} ${clockOf(time)}`;
}

/** Notifications turn `[text](command:…)` into a link, and lists turn `$(name)` into an icon. A name must do neither. */
export function inert(text: string): string {
  return printable(text).replace(/([\]$])\(/g, '$1\u200b(');
}

/** The item that opens a list's next page. */
export function moreLabel({ rest }: { rest: number }): string {
  return rest > 0 ? `${rest} more` : 'More';
}
