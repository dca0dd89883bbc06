import type { Verb } from '../verb';
import { forgetVerb } from '../verbs/forget';
import { pruneVerb } from '../verbs/prune';
import { repairVerb } from '../verbs/repair';
import { retentionVerb } from '../verbs/retention';
import { verifyVerb } from '../verbs/verify';

export const MAINTENANCE_VERBS: Verb[] = [retentionVerb, forgetVerb, pruneVerb, verifyVerb, repairVerb];
