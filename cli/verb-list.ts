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
  ['Back up and restore:', [backupVerb, watchVerb, restoreVerb]],
  ['Look back:', [snapshotsVerb, lsVerb, catVerb, historyVerb, diffVerb, labelVerb, pinVerb]],
  ['Service:', [statusVerb, serveVerb]],
];
