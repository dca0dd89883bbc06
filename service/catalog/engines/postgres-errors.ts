import { HoldfastError, messageOf, systemCode } from '../../../core/base/errors';

/** By SQLSTATE or its class. */
const ADVICE: Record<string, string> = {
  '28': 'Check the user and the password in --database, or PGPASSWORD.',
  '3D000': 'Create the database, or check --database.',
  '3F000': 'Create the schema that search_path names.',
  '42501': 'Make the user the owner of the database.',
  '25006': 'Point --database at the primary server.',
};
/** Connections, deadlocks, resources, shutdowns and I/O: a later try may work. */
const TRANSIENT = /^(08|25P03|40|53|55P03|57|58)/;

/** Whether the server refused one statement, which leaves the connection sound. */
export function isStatementError(error: unknown): boolean {
  return (error as { severity?: string }).severity === 'ERROR' && systemCode(error) !== '25006';
}

export function postgresError(error: unknown, location: string): Error {
  const code = systemCode(error) ?? '';
  // The driver's own error can hold its whole client, with the password, so it is never kept as the cause.
  const why = messageOf(error) || code;
  const advice = ADVICE[code] ?? ADVICE[code.slice(0, 2)];
  if (code === '53100') {
    return new HoldfastError('storage_full', `The disk of the catalog ${location} is full. Make room on it.`);
  }
  if (code === '22021') return new HoldfastError('bad_request', 'A name in the request holds a NUL character.');
  if (isStatementError(error) && !advice && !TRANSIENT.test(code)) {
    return Object.assign(new Error(`The catalog ${location} refused a statement: ${why}`), { code });
  }
  return new HoldfastError(
    'unavailable',
    `The catalog ${location} cannot be used (${why}). ${advice ?? 'Check that PostgreSQL runs and can be reached.'}`,
  );
}
