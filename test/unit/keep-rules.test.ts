import fc from 'fast-check';
import { expect, it } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../core/base/units';
import { applyRules, DEFAULT_RULES } from '../../service/maintenance/forget/keep-rules';

const NOW = Date.parse('2026-07-01T00:00:00Z');
const at = (time, fields = {}) => ({
  id: new Date(time).toISOString(),
  time,
  receivedAt: time,
  labelled: false,
  pinned: false,
  complete: true,
  ...fields,
});
const on = (text, fields = {}) => at(Date.parse(`${text}Z`), { id: text, ...fields });
const kept = (history, rules, options = {}, now = NOW) => {
  const reasons = applyRules(history, rules, now, options);
  return history.filter(({ id }) => reasons.has(id));
};
const keptIds = (...call) => kept(...call).map(({ id }) => id);

it('by default keeps all for 48 hours, then hourly for 30 days, daily for a year, and monthly', () => {
  const history = Array.from({ length: 730 * 48 }, (_, n) => at(NOW - 730 * DAY + n * 30 * MINUTE + MINUTE));
  const ages = kept(history, DEFAULT_RULES, { unattended: true }).map(({ time }) => (NOW - time) / DAY);
  const between = (from, to) => ages.filter((age) => age > from && age <= to).length;
  expect([between(0, 2), between(2, 30), between(30, 365), between(365, 730)]).toEqual([96, 28 * 24, 335, 12]);
});

it('counts periods that have a snapshot, with weeks from Monday', () => {
  const times = ['2024-12-31T10:00', '2025-03-02T09:00', '2025-03-03T09:00', '2025-03-03T09:30', '2025-03-09T23:59'];
  const history = times.map((time) => on(time));
  expect(keptIds(history, { last: 2 })).toEqual(times.slice(3));
  expect(keptIds(history, { hourly: 3 })).toEqual([times[1], times[3], times[4]]);
  expect(keptIds(history, { weekly: 2 })).toEqual([times[1], times[4]]);
  expect(keptIds(history, { yearly: 'all' })).toEqual([times[0], times[4]]);
});

it('keeps the labelled, the pinned and the last complete one when a rule matches nothing', () => {
  const history = [
    on('2020-01-01T00:00', { labelled: true }),
    on('2020-01-02T00:00', { pinned: true }),
    on('2020-01-03T00:00'),
    on('2020-01-04T00:00'),
    on('2020-01-05T00:00', { complete: false }),
    on('2020-01-06T00:00', { complete: false }),
  ];
  expect([...applyRules(history, { within: HOUR }, NOW).values()]).toEqual([
    ['labelled'],
    ['pinned'],
    ['last complete'],
    ['newest'],
  ]);
});

it('lets a complete snapshot stand for its period', () => {
  const history = [on('2020-01-01T08:00'), on('2020-01-01T09:00', { complete: false }), on('2020-01-02T08:00')];
  expect(keptIds(history, { daily: 2 })).toEqual(['2020-01-01T08:00', '2020-01-02T08:00']);
});

it('lets no backdated snapshot push out one that the service would have kept', () => {
  const ages = fc.uniqueArray(fc.integer({ min: 1, max: 40_000 }), { minLength: 1, maxLength: 60 });
  const rules = fc.constantFrom(DEFAULT_RULES, { daily: 3 }, { hourly: 2, monthly: 2 });
  const timeOf = (age) => NOW - age * 17 * MINUTE;
  const sorted = (history) => history.toSorted((a, b) => a.time - b.time);
  fc.assert(
    fc.property(ages, ages, rules, (honest, forged, rules) => {
      // Of the honest ones, some were copied in from elsewhere, and the last is recent.
      const real = sorted([
        ...honest.map((age, n) => at(timeOf(age), n % 3 ? {} : { receivedAt: NOW - MINUTE })),
        at(NOW - 1),
      ]);
      const flood = forged.map((age) => at(timeOf(age) + 1, { receivedAt: NOW }));
      const before = keptIds(real, rules, { unattended: true });
      const after = keptIds(sorted([...real, ...flood]), rules, { unattended: true });
      expect(after).toEqual(expect.arrayContaining(before));
    }),
    { seed: 6, numRuns: 300 },
  );
});
