import type { Verb } from '../verb';
import { keysVerb } from '../verbs/keys';
import { sealVerb } from '../verbs/seal';
import { vaultsVerb } from '../verbs/vaults';
import { webdavVerb } from '../verbs/webdav';

export const KEY_VERBS: Verb[] = [vaultsVerb, keysVerb, sealVerb, webdavVerb];
