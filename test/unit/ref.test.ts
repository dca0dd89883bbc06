import { afterEach, describe, expect, test, vi } from 'vitest';
import { localTime, parseRef, pickSnapshot } from '../../client/api/index';
import { parseMoment } from '../../client/base/moment';

afterEach(() => vi.unstubAllEnvs());

describe('parseRef', () => {
  test.for([
    ['app', 'latest', ''],
    ['app:', 'latest', ''],
    ['app:/src//./a.ts', 'latest', 'src/a.ts'],
    ['app:mail@host:1', 'latest', 'mail@host:1'],
    ['app@20m:a:b', '20m', 'a:b'],
    ['app@2026-03-14:notes', '2026-03-14', 'notes'],
    ['app@2026-03-14:10:30', '2026-03-14', '10:30'],
    ['app@2026-03-14T09:30:notes', '2026-03-14T09:30', 'notes'],
    ['app@2026-03-14 09:30:15', '2026-03-14 09:30:15', ''],
    ['app@2026-03-14T09:30:/15', '2026-03-14T09:30', '15'],
    ['app@2026-03-14T09:30:15.txt', '2026-03-14T09:30', '15.txt'],
    ['app@2026-03-14T09:30:15.250+05:30:a', '2026-03-14T09:30:15.250+05:30', 'a'],
    ['app@at=9:30:a', 'at=9:30', 'a'],
    ['app@before the merge:a', 'before the merge', 'a'],
    ['app:é', 'latest', '\xc3\xa9'],
  ])('%s', ([text, when, path]) => expect(parseRef(text)).toEqual({ source: 'app', when, path }));

  test('a known label may hold colons', () => {
    expect(parseRef('app@fix: parser:a.ts', ['fix', 'fix: parser'])).toMatchObject({
      when: 'fix: parser',
      path: 'a.ts',
    });
  });

  test.for(['', '@latest', ':a', 'app@', 'app@:a', './app', 'app:../a'])('refuses "%s"', (text) => {
    expect(() => parseRef(text)).toThrow(/is not a REF/);
  });
});

describe('parseMoment', () => {
  const now = Date.parse('2026-03-09T02:00:00Z');

  test.for([
    ['1h30m', '2026-03-09T00:30:00.000Z'],
    ['20m ago', '2026-03-09T01:40:00.000Z'],
    ['2026-03-07', '2026-03-08T04:59:59.999Z'],
    // Clocks went forward on this day, which has 23 hours.
    ['2026-03-08', '2026-03-09T03:59:59.999Z'],
    ['yesterday', '2026-03-08T04:59:59.999Z'],
    ['yesterday 9:30', '2026-03-07T14:30:59.999Z'],
    ['21:15', '2026-03-09T01:15:59.999Z'],
    ['2026-01-05 09:30:15', '2026-01-05T14:30:15.999Z'],
    ['2026-01-05T09:30:15.250Z', '2026-01-05T09:30:15.250Z'],
    ['2026-01-05T09:30+05:30', '2026-01-05T04:00:59.999Z'],
  ])('%s in New York', ([text, moment]) => {
    vi.stubEnv('TZ', 'America/New_York');
    expect(new Date(parseMoment(text, now)).toISOString()).toBe(moment);
  });

  test.for(['2026-02-30', '2026-13-01', '2026-01-01T24:00', '9:75'])('refuses %s', (text) => {
    expect(() => parseMoment(text)).toThrow(/not a real date/);
  });

  test.for(['', 'release', '01/02/2026'])('"%s" is no moment', (text) => expect(parseMoment(text)).toBeNull());
});

describe('pickSnapshot', () => {
  const now = Date.parse('2026-03-14T12:00:00Z');
  const snapshots = [
    { id: 'abcd1111', time: '2026-03-14T09:00:00.500Z', label: 'v1' },
    { id: 'abcd2222', time: '2026-03-14T10:00:00.500Z', label: 'v1' },
    { id: 'cafe3333', time: '2026-03-14T11:00:00.500Z', label: '90m' },
    { id: '44444444', time: '2026-03-14T11:59:00.500Z', label: 'cafe' },
  ].map((snapshot) => ({ ...snapshot, source: 'app' }));
  const pick = (when: string) => pickSnapshot(snapshots, when, now).id;

  test.for([
    ['latest', '44444444'],
    ['ABCD1', 'abcd1111'],
    ['v1', 'abcd2222'],
    ['20m', 'cafe3333'],
    ['label=90m', 'cafe3333'],
    ['at=90m', 'abcd2222'],
    ['id=cafe', 'cafe3333'],
    ['label=cafe', '44444444'],
  ])('%s', ([when, id]) => expect(pick(when)).toBe(id));

  test('a time as it is listed names that snapshot', () => {
    for (const { id, time } of snapshots) expect(pick(localTime(time))).toBe(id);
  });

  test.for([
    ['abcd', /app@id=abcd1111 .* or app@id=abcd2222/],
    ['cafe', /app@label=cafe .* or app@id=cafe3333/],
    ['90m', /app@label=90m .* or app@at=90m/],
    ['2d', /no snapshot as old as "2d"/],
    ['v2', /no snapshot "v2"/],
  ])('does not guess at %s', ([when, message]) => expect(() => pick(when)).toThrow(message));
});

test('only an id names a snapshot from the middle of a burst', () => {
  const snapshots = [{}, {}, { midBurst: true }, {}, { midBurst: true }].map((fields, at) => ({
    ...fields,
    id: `abc${at}`,
    source: 'app',
    time: `2026-03-14T0${at}:00:00Z`,
  }));
  const picked = ['latest', '~0', '~1', '~', '~2', '2026-03-14T02:30Z', 'abc2'].map(
    (when) => pickSnapshot(snapshots, when).id,
  );
  expect(picked).toEqual(['abc3', 'abc3', 'abc1', 'abc1', 'abc0', 'abc1', 'abc2']);
  expect(() => pickSnapshot(snapshots, '~3')).toThrow(/does not go back to ~3/);
  expect(() => pickSnapshot([snapshots[2]], 'latest')).toThrow(/by its id, such as abc2/);
});
