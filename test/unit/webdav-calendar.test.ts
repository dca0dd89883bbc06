import { expect, test } from 'vitest';
import { DAY } from '../../core/base/units';
import { dated, followCalendar } from '../../service/webdav/calendar';

const history = (count, step) =>
  Array.from({ length: count }, (_, n) =>
    dated({ id: n.toString(16).padStart(8, '0'), time: new Date(Date.UTC(2020, 0, 1) + n * step).toISOString() }),
  );

test.each([
  ['a save every 2 seconds', history(2000, 2000), '2020-01-01/00h/00h00/00-00-00_00000000'],
  ['a save every minute', history(1000, 60_000), '2020-01-01/00h/00-00-00_00000000'],
  ['years of daily backups', history(1000, DAY), '2020/2020-01-01/00-00-00_00000000'],
  ['a few', history(50, 60_000), '2020-01-01/00-00-00_00000000'],
])('%s: listings stay short, reach each snapshot once, and plain paths still work', async (_name, all, first) => {
  const reached = [];
  const walk = async (path) => {
    const found = followCalendar(all, path);
    if (found.snapshot) return void reached.push([path.join('/'), found.snapshot]);
    const members = await found.members();
    expect(members.length).toBeLessThanOrEqual(400);
    for (const { name } of members) await walk([...path, name]);
  };
  await walk([]);
  expect(reached.map(([, snapshot]) => snapshot)).toEqual(all.map(({ snapshot }) => snapshot));
  expect(reached[0][0]).toBe(first);
  for (const folders of [['2020-01-01'], ['2020', '2020-01-01', '00h', '00h00']]) {
    const path = [...folders, '00-00-00_00000000'];
    expect(followCalendar(all, [...path, 'src'])).toEqual({ snapshot: all[0].snapshot, used: path.length });
  }
  expect(followCalendar(all, ['2020-01-01', '01h', '00-00-00_00000000'])).toBeNull();
});
