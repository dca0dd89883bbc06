import { join } from 'node:path';
import { restore } from '../../client/api/index';
import { scratch } from './scratch';
import { describeTree } from './trees';

/** What a snapshot comes back as, to compare with `describeTree` of its source. */
export async function restoredTree(connection, snapshot) {
  const to = join(scratch(), 'restored');
  await restore(connection, { snapshot, to });
  return describeTree(to);
}
