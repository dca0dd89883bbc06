import { expect, it } from 'vitest';
import { listChanges } from '../../client/api/index';
import { watching } from '../support/watching';

it("titles an editor's save as one", async () => {
  const { session, connection } = await watching({ 'src/a': '0' });
  await session.save({ 'src/a': '1' });
  expect(await listChanges(connection, 'work')).toMatchObject([{ title: 'Saved src/a' }]);
});
