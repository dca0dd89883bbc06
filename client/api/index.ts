/** `holdfast/api`: every door at once. */
export * from './backup';
export * from './basics';
export * from './connect';
export * from './devices';
export * from './history';
export * from './keys';
export * from './restore';
export * from './upkeep';
export * from './watch';
