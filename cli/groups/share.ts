import type { Verb } from '../verb';
import { shareVerb } from '../verbs/share';

export const SHARE_VERBS: Verb[] = [shareVerb];
