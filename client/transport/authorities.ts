/** The certificate authorities that a connection trusts beside Node's own, as PEM text. */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import tls from 'node:tls';
import { promisify } from 'node:util';
import { HoldfastError, messageOf } from '../../core/base/errors';
import { decodeTextFile } from '../../core/base/text-file';
import { SECOND } from '../../core/base/units';

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
/** Debian and Alpine, Red Hat, SUSE. */
const LINUX_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
];
const WINDOWS_ROOTS = `Get-ChildItem Cert:\\CurrentUser\\Root | ForEach-Object {
  '-----BEGIN CERTIFICATE-----'; [Convert]::ToBase64String($_.RawData, 1); '-----END CERTIFICATE-----' }`;

/** Undefined where Node's default will do. A list replaces that default, so it repeats all of it. */
export function trustedAuthorities(caFile: string | undefined, more: readonly string[]): string[] | undefined {
  if (!caFile && more.length === 0) return undefined;
  return [...tls.rootCertificates, ...extraAuthorities(), ...more, ...(caFile ? [readCaFile(caFile)] : [])];
}

function extraAuthorities(): string[] {
  try {
    return readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? '', 'utf8').match(CERTIFICATE) ?? [];
  } catch {
    // It is not set, or Node has warned of it as it started.
    return [];
  }
}

function readCaFile(path: string): string {
  let text: string;
  try {
    text = decodeTextFile(readFileSync(path));
  } catch (error) {
    throw new HoldfastError('usage', `Cannot read the CA file: ${messageOf(error)}.`);
  }
  if (text.includes('-----BEGIN CERTIFICATE-----')) return text;
  throw new HoldfastError('usage', `The CA file ${path} holds no certificate in PEM form.`);
}

/** Those of the operating system, where a company installs its own. Empty if they cannot be read. */
export async function systemAuthorities(): Promise<string[]> {
  return (await readSystemStore().catch(() => '')).match(CERTIFICATE) ?? [];
}

async function readSystemStore(): Promise<string> {
  if (process.platform !== 'win32' && process.platform !== 'darwin') {
    const files = process.env.SSL_CERT_FILE ? [process.env.SSL_CERT_FILE] : LINUX_BUNDLES;
    return (await Promise.all(files.map((file) => readFile(file, 'utf8').catch(() => '')))).join('\n');
  }
  // Since Node 22.15.
  const { getCACertificates } = tls as { getCACertificates?: (type: 'system') => string[] };
  if (getCACertificates) return getCACertificates('system').join('\n');
  const [program, ...args] =
    process.platform === 'win32'
      ? ['powershell.exe', '-NoProfile', '-NonInteractive', '-Command', WINDOWS_ROOTS]
      : ['/usr/bin/security', 'find-certificate', '-a', '-p', '/Library/Keychains/System.keychain'];
  const options = { windowsHide: true, timeout: 30 * SECOND, maxBuffer: Infinity };
  return (await promisify(execFile)(program, args, options)).stdout;
}
