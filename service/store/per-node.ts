import type { Store } from './store';

/** One for each running service, since one process may hold several nodes of one store. */
export function perNode<T>(create: () => T): (store: Store) => T {
  const made = new WeakMap<Store, T>();
  return (store) => made.get(store) ?? made.set(store, create()).get(store)!;
}
