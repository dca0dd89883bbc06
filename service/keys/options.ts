export type KeyOptions = object;
