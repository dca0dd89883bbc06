export type KeyTables = object;
