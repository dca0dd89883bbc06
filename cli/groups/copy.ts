import type { Verb } from '../verb';

export const COPY_VERBS: Verb[] = [];
