import type { ServeFlagGroup } from './flag-group';
import { keyFlags } from './key-flags';
import { maintenanceFlags } from './maintenance-flags';
import { uploadFlags } from './upload-flags';

export const SERVE_FLAG_GROUPS: readonly ServeFlagGroup[] = [maintenanceFlags, uploadFlags, keyFlags];
