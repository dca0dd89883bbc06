export type MaintenanceOptions = object;
