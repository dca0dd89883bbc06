import type { Verb } from '../verb';
import { copyVerb } from '../verbs/copy';

export const COPY_VERBS: Verb[] = [copyVerb];
