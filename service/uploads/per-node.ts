import type { Store } from '../store';

/** A map for each running service, since one process may hold several nodes of one store. */
export function perNode<T>(): (store: Store) => Map<string, T> {
  const maps = new WeakMap<Store, Map<string, T>>();
  return (store) => maps.get(store) ?? maps.set(store, new Map()).get(store)!;
}
