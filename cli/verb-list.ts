import { COPY_VERBS } from './groups/copy';
import { DEVICE_VERBS } from './groups/device';
import { KEY_VERBS } from './groups/key';
import { MAINTENANCE_VERBS } from './groups/maintenance';
import { SHARE_VERBS } from './groups/share';
import type { Verb } from './verb';
import { backupVerb } from './verbs/backup';
import { catVerb } from './verbs/cat';
import { diffVerb } from './verbs/diff';
import { historyVerb } from './verbs/history';
import { labelVerb } from './verbs/label';
import { lsVerb } from './verbs/ls';
import { pinVerb } from './verbs/pin';
import { restoreVerb } from './verbs/restore';
import { serveVerb } from './verbs/serve';
import { snapshotsVerb } from './verbs/snapshots';
import { statusVerb } from './verbs/status';
import { watchVerb } from './verbs/watch';

/** Every verb, under its heading in the help. */
export const VERB_GROUPS: [heading: string, verbs: Verb[]][] = [
  ['Back up and restore:', [backupVerb, watchVerb, restoreVerb, ...DEVICE_VERBS]],
  ['Look back:', [snapshotsVerb, lsVerb, catVerb, historyVerb, diffVerb, labelVerb, pinVerb, ...SHARE_VERBS]],
  ['Keep the store in order:', [...MAINTENANCE_VERBS, ...COPY_VERBS]],
  ['Service:', [statusVerb, serveVerb, ...KEY_VERBS]],
];
