export type MaintenanceTables = object;
