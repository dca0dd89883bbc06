import type { Verb } from './verb';
import { backupVerb } from './verbs/backup';
import { catVerb } from './verbs/cat';
import { copyVerb } from './verbs/copy';
import { devicesVerb } from './verbs/devices';
import { diffVerb } from './verbs/diff';
import { forgetVerb } from './verbs/forget';
import { historyVerb } from './verbs/history';
import { keysVerb } from './verbs/keys';
import { labelVerb } from './verbs/label';
import { lsVerb } from './verbs/ls';
import { pinVerb } from './verbs/pin';
import { pruneVerb } from './verbs/prune';
import { repairVerb } from './verbs/repair';
import { restoreVerb } from './verbs/restore';
import { retentionVerb } from './verbs/retention';
import { sealVerb } from './verbs/seal';
import { serveVerb } from './verbs/serve';
import { shareVerb } from './verbs/share';
import { snapshotsVerb } from './verbs/snapshots';
import { statusVerb } from './verbs/status';
import { vaultsVerb } from './verbs/vaults';
import { verifyVerb } from './verbs/verify';
import { watchVerb } from './verbs/watch';
import { webdavVerb } from './verbs/webdav';

/** Every verb, under its heading in the help. */
export const VERB_GROUPS: [heading: string, verbs: Verb[]][] = [
  ['Back up and restore:', [backupVerb, watchVerb, restoreVerb, devicesVerb]],
  ['Look back:', [snapshotsVerb, lsVerb, catVerb, historyVerb, diffVerb, labelVerb, pinVerb, shareVerb]],
  ['Keep the store in order:', [retentionVerb, forgetVerb, pruneVerb, verifyVerb, repairVerb, copyVerb]],
  ['Service:', [statusVerb, serveVerb, vaultsVerb, keysVerb, sealVerb, webdavVerb]],
];
