import type { Verb } from './flags/verb';
import { hookVerb } from './verbs/changes/hook';
import { logVerb } from './verbs/changes/log';
import { rollbackVerb } from './verbs/changes/rollback';
import { runVerb } from './verbs/changes/run';
import { searchVerb } from './verbs/changes/search';
import { titlesVerb } from './verbs/changes/titles';
import { undoVerb } from './verbs/changes/undo';
import { labelVerb, pinVerb } from './verbs/history/annotate';
import { catVerb } from './verbs/history/cat';
import { diffVerb } from './verbs/history/diff';
import { historyVerb } from './verbs/history/history';
import { lsVerb } from './verbs/history/ls';
import { renameVerb } from './verbs/history/rename';
import { shareVerb } from './verbs/history/share';
import { snapshotsVerb } from './verbs/history/snapshots';
import { alertsVerb } from './verbs/service/alerts';
import { auditVerb } from './verbs/service/audit';
import { invitesVerb } from './verbs/service/invites';
import { folderVerb } from './verbs/protect/folder';
import { protectVerb } from './verbs/protect/protect';
import { statusVerb } from './verbs/protect/status';
import { stopVerb } from './verbs/protect/stop';
import { unprotectVerb } from './verbs/protect/unprotect';
import { keysVerb } from './verbs/service/keys';
import { overviewVerb } from './verbs/service/overview';
import { replicationVerb } from './verbs/service/replication';
import { loginVerb, logoutVerb } from './verbs/service/login';
import { sealVerb } from './verbs/service/seal';
import { serveVerb } from './verbs/service/serve';

import { vaultsVerb } from './verbs/service/vaults';
import { webdavVerb } from './verbs/service/webdav';
import { backupVerb } from './verbs/transfer/backup';
import { devicesVerb } from './verbs/transfer/devices';
import { restoreVerb } from './verbs/transfer/restore';
import { watchVerb } from './verbs/transfer/watch';
import { copyVerb } from './verbs/upkeep/copy';
import { drillVerb } from './verbs/upkeep/drill';
import { forgetVerb } from './verbs/upkeep/forget';
import { pruneVerb } from './verbs/upkeep/prune';
import { repairVerb } from './verbs/upkeep/repair';
import { retentionVerb } from './verbs/upkeep/retention';
import { verifyVerb } from './verbs/upkeep/verify';

/** Every verb, under its heading in the help. */
export const VERB_GROUPS: [heading: string, verbs: Verb[]][] = [
  ['Keep folders protected:', [protectVerb, unprotectVerb, statusVerb, folderVerb, stopVerb]],
  ['Back up and restore:', [backupVerb, watchVerb, restoreVerb, devicesVerb]],
  ['Take back, inside a known folder:', [logVerb, undoVerb, rollbackVerb, runVerb, hookVerb, searchVerb, titlesVerb]],
  ['Look back:', [snapshotsVerb, lsVerb, catVerb, historyVerb, diffVerb, labelVerb, pinVerb, shareVerb]],
  [
    'Keep the store in order:',
    [renameVerb, retentionVerb, forgetVerb, pruneVerb, verifyVerb, drillVerb, repairVerb, copyVerb],
  ],
  ['Service:', [loginVerb, logoutVerb, serveVerb, vaultsVerb, keysVerb, sealVerb, webdavVerb]],
  ['Run a service for a team:', [invitesVerb, overviewVerb, alertsVerb, replicationVerb, auditVerb]],
];
