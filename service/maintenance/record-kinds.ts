import type { RecordKinds } from '../catalog/records';

export const MAINTENANCE_RECORDS: RecordKinds = {};
