import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { shortId, type Snapshot } from '../../core/tree/snapshot';
import { localTime, parseMoment } from '../base/moment';
import { wholeStates } from './whole-states';

/** Says how a WHEN is meant, where it could be read in two ways. */
export const QUALIFIER = /^(id|label|at)=/;
const ID_PREFIX = /^[0-9a-f]{4,32}$/i;

const COUNT_BACK = /^~(\d*)$/;

/**
 * The snapshot that WHEN names among those of one source, which are oldest first and at least one. Only an id or a label
 * names one from the middle of a burst.
 */
export function pickSnapshot(snapshots: readonly Snapshot[], when: string, now = Date.now()): Snapshot {
  if (when === 'latest') return countBack(snapshots, 0);
  const back = COUNT_BACK.exec(when);
  if (back && !snapshots.some(({ label }) => label === when)) return countBack(snapshots, Number(back[1] || 1));
  const only = QUALIFIER.exec(when)?.[1];
  const text = when.replace(QUALIFIER, '');
  const may = (reading: string) => !only || only === reading;
  const readings = new Map<Snapshot, string>();

  const label = text.normalize('NFC');
  const labelled = may('label') && snapshots.findLast((snapshot) => snapshot.label?.normalize('NFC') === label);
  if (labelled) readings.set(labelled, `label=${text}`);
  if (may('id') && ID_PREFIX.test(text)) {
    const prefix = text.toLowerCase();
    for (const snapshot of snapshots) if (snapshot.id.startsWith(prefix)) readings.set(snapshot, `id=${snapshot.id}`);
  }
  const moment = may('at') ? momentOf(text, now, readings.size > 0) : null;
  const current = moment !== null && wholeStates(snapshots).findLast((snapshot) => Date.parse(snapshot.time) <= moment);
  if (current) readings.set(current, `at=${text}`);

  const [found, other] = readings.keys();
  if (found && !other) return found;
  const { source, time } = snapshots[0]!;
  if (found) {
    const choices = [...readings].slice(0, 5).map(([it, reading]) => `${source}@${reading} (${localTime(it.time)})`);
    throw new HoldfastError('ambiguous', printable(`"${when}" fits several snapshots. Write ${choices.join(' or ')}.`));
  }
  throw new HoldfastError(
    'not_found',
    moment === null
      ? `"${source}" has no snapshot "${printable(when)}". After the @ comes "latest", ~1 for the one before it, 4 or more digits of an id, a label, ` +
          'a time such as 2026-03-14T09:30, or an age such as 20m. "holdfast snapshots" lists them.'
      : `"${source}" has no snapshot as old as "${text}". Its first is from ${localTime(time)}.`,
  );
}

function countBack(snapshots: readonly Snapshot[], steps: number): Snapshot {
  const whole = wholeStates(snapshots);
  const found = whole[whole.length - 1 - steps];
  if (found) return found;
  const newest = snapshots.at(-1)!;
  throw new HoldfastError(
    'not_found',
    whole.length === 0
      ? `Every snapshot of "${newest.source}" was taken while its files were changing. Name one by its id, such as ${shortId(newest)}.`
      : `"${newest.source}" does not go back to ~${steps}. Its first snapshot is ~${whole.length - 1}.`,
  );
}

/** A label may look like a date that does not exist. */
function momentOf(text: string, now: number, foundOtherwise: boolean): number | null {
  try {
    return parseMoment(text, now);
  } catch (error) {
    if (foundOtherwise) return null;
    throw error;
  }
}
