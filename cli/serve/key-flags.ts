import type { ServeFlagGroup } from './flag-group';

export const keyFlags: ServeFlagGroup = { add: () => {}, options: () => ({}) };
