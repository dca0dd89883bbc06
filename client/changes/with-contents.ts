import type { ObjectId } from '../../native/helper';
import type { Connection, ObjectReader } from '../vault/vault';

/** The connection with some more chunks to read, so that merged files are written as any restored file is. */
export function withContents(connection: Connection, contents: ReadonlyMap<ObjectId, Buffer>): Connection {
  if (contents.size === 0) return connection;
  const stored = connection.objects;
  const objects: ObjectReader = {
    read: (...args) => stored.read(...args),
    readBelow: (...args) => stored.readBelow(...args),
    async each(kind, ids, onObject, options) {
      const others = ids.filter((id) => !contents.has(id));
      if (others.length > 0) await stored.each(kind, others, onObject, options);
      for (const id of new Set(ids)) if (contents.has(id)) onObject(id, contents.get(id)!);
    },
  };
  return new Proxy(connection, {
    get: (target, name): unknown => (name === 'objects' ? objects : Reflect.get(target, name)),
  });
}
