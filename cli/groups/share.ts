import type { Verb } from '../verb';

export const SHARE_VERBS: Verb[] = [];
