import type { ServeFlagGroup } from './flag-group';

export const maintenanceFlags: ServeFlagGroup = { add: () => {}, options: () => ({}) };
