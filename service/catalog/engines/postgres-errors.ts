import { HoldfastError, messageOf, systemCode } from '../../../core/base/errors';

/** By SQLSTATE or its class. */
const ADVICE: Record<string, string> = {
  '28': 'Check the user and the password in --database, or PGPASSWORD.',
  // The user, the database or the machine is not allowed in, or not without TLS. The password was not looked at.
  '28000': "Check the user, sslmode and sslrootcert in --database, and the server's pg_hba.conf.",
  '53300': 'Raise max_connections: a node opens up to 24.',
  '3D000': 'Create the database, or check --database.',
  '3F000': 'Create the schema that search_path names.',
  '42501': 'Make the user the owner of the database.',
  '25006': 'Point --database at the primary server.',
};
/** Connections, deadlocks, resources, shutdowns and I/O: a later try may work. */
const TRANSIENT = /^(08|25P03|40|53|55P03|57|58)/;

/** These end the session, or leave it of no use: the link, the sign-in, a shutdown, a time-out, or a standby. */
const ENDS_SESSION = /^(08|25006|25P0[34]|28|3D|53300|57P)/;
const TLS_FAILURE = /\b(SSL|TLS|certificate|encryption)\b|_(SSL|TLS|CERT)|CERT_/i;
const TLS_ADVICE =
  'Check sslmode in --database: "require" checks the certificate here, as "verify-full" does. Name its authority with ' +
  'sslrootcert=FILE. sslmode=no-verify encrypts without that check, and sslmode=disable does not encrypt.';

/** Whether the server refused one statement, which leaves the connection sound. Its word for the severity is translated. */
export function isStatementError(error: unknown): boolean {
  return 'severity' in Object(error) && !ENDS_SESSION.test(systemCode(error) ?? '');
}

/** A server that says so is alive. The second form is PgBouncer's. */
export function hasNoFreeConnection(error: unknown): boolean {
  return systemCode(error) === '53300' || (systemCode(error) === '08P01' && /max_client_conn/.test(messageOf(error)));
}

export function postgresError(error: unknown, location: string): Error {
  const code = systemCode(error) ?? '';
  // The driver's own error can hold its whole client, with the password, so it is never kept as the cause.
  const why = messageOf(error) || code;
  const aboutTls = !isStatementError(error) && TLS_FAILURE.test(`${code} ${why}`);
  const advice = aboutTls ? TLS_ADVICE : (ADVICE[code] ?? ADVICE[code.slice(0, 2)]);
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
