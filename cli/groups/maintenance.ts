import type { Verb } from '../verb';

export const MAINTENANCE_VERBS: Verb[] = [];
