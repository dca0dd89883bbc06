import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { Snapshot } from '../../core/tree/snapshot';
import { localTime, parseMoment } from '../base/moment';

/** Says how a WHEN is meant, where it could be read in two ways. */
export const QUALIFIER = /^(id|label|at)=/;
const ID_PREFIX = /^[0-9a-f]{4,32}$/i;

/** The snapshot that WHEN names among those of one source, which are oldest first and at least one. */
export function pickSnapshot(snapshots: readonly Snapshot[], when: string, now = Date.now()): Snapshot {
  if (when === 'latest') return snapshots.at(-1)!;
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
  const current = moment !== null && snapshots.findLast((snapshot) => Date.parse(snapshot.time) <= moment);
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
      ? `"${source}" has no snapshot "${printable(when)}". After the @ comes "latest", 4 or more digits of an id, a label, ` +
          'a time such as 2026-03-14T09:30, or an age such as 20m. "holdfast snapshots" lists them.'
      : `"${source}" has no snapshot as old as "${text}". Its first is from ${localTime(time)}.`,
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
