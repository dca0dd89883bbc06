import type { ServeFlagGroup } from './flag-group';

export const uploadFlags: ServeFlagGroup = { add: () => {}, options: () => ({}) };
