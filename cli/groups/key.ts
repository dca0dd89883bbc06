import type { Verb } from '../verb';

export const KEY_VERBS: Verb[] = [];
