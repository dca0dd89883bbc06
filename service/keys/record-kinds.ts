import type { RecordKinds } from '../catalog/records';

export const KEY_RECORDS: RecordKinds = {};
