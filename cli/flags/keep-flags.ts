import type { Command } from 'commander';
import { HoldfastError } from '../../core/base/errors';
import { DAY, formatCount, HOUR, MINUTE, SECOND } from '../../core/base/units';
import type { KeepRules } from '../../core/protocol/maintenance';
import { age, wholeNumber } from './verb';

const PERIODS = { hourly: 'hour', daily: 'day', weekly: 'week', monthly: 'month', yearly: 'year' } as const;
const NAMES = Object.keys(PERIODS) as (keyof typeof PERIODS)[];

export function addKeepFlags(command: Command): Command {
  const howMany = (text: string) => (text === 'all' ? text : wholeNumber(1)(text));
  // Ages stay as they were typed, for `typedAges`.
  const checkedAge = (text: string) => (age(text), text);
  command
    .optionsGroup('Keep rules (a snapshot stays if any rule keeps it; N may be "all"):')
    .option('--keep-last <n>', 'the newest N', howMany)
    .option('--keep-within <age>', 'all that are younger than this, such as 48h', checkedAge);
  for (const name of NAMES)
    command.option(`--keep-${name} <n>`, `one for each of the last N ${PERIODS[name]}s that have any`, howMany);
  for (const name of NAMES)
    command.option(`--keep-within-${name} <age>`, `one for each ${PERIODS[name]} within this age`, checkedAge);
  command.option('--across-machines', 'apply the rules to all machines together, not to each by itself');
  return command.optionsGroup('Options:');
}

/** Null if no rule was given. */
export function keepRulesOf(flags: object): KeepRules | null {
  const counts = flags as Record<string, number | undefined>;
  const ageOf = (flag: string) => {
    const text = (flags as Record<string, string | undefined>)[flag];
    return text === undefined ? undefined : Math.ceil(age(text));
  };
  const rules: KeepRules = { last: counts.keepLast, within: ageOf('keepWithin') };
  for (const name of NAMES) {
    const suffix = name[0]!.toUpperCase() + name.slice(1);
    rules[name] = counts[`keep${suffix}`];
    rules[`${name}Within`] = ageOf(`keepWithin${suffix}`);
  }
  const acrossMachines = (flags as Pick<KeepRules, 'acrossMachines'>).acrossMachines;
  if (Object.values(rules).some((rule) => rule !== undefined)) return { ...rules, acrossMachines };
  if (acrossMachines) throw new HoldfastError('usage', '--across-machines needs a rule, such as --keep-daily 30.');
  return null;
}

export function typedAges(flags: object): string[] {
  return Object.entries(flags).flatMap(([flag, text]) => (flag.startsWith('keepWithin') ? String(text) : []));
}

/** A line a rule. */
export function describeRules(rules: KeepRules): string[] {
  const { last, within } = rules;
  const lines = [
    last && (last === 'all' ? 'every snapshot' : `the newest ${last}`),
    within && `everything for ${lengthOf(within)}`,
  ];
  for (const name of NAMES) {
    const [count, length, period] = [rules[name], rules[`${name}Within`], PERIODS[name]];
    if (length) lines.push(`one each ${period} for ${lengthOf(length)}`);
    if (count)
      lines.push(
        count === 'all'
          ? `one each ${period} for ever`
          : `one each for the last ${formatCount(count, period)} with any`,
      );
  }
  if (rules.acrossMachines) lines.push('counting all machines together');
  return lines.filter((line) => typeof line === 'string');
}

function lengthOf(milliseconds: number): string {
  const units = Object.entries({ year: 365 * DAY, day: DAY, hour: HOUR, minute: MINUTE });
  const [unit, size] = units.find(([, size]) => milliseconds % size === 0) ?? ['second', SECOND];
  return formatCount(milliseconds / size, unit);
}
