import type { Verb } from '../verb';

export const DEVICE_VERBS: Verb[] = [];
