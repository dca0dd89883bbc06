/** The door to watching. */
export { watchSource as watch } from '../watch/watch';
export type { Watch, WatchEvent, WatchOptions, WatchStatus } from '../watch/watch-types';
