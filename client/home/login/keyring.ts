/** The system's keyring, through the system's own program. A native binding would have to be built for every platform. */
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { MINUTE } from '../../../core/base/units';
import { runProgram } from './run-program';

/** Long enough for the user to unlock it. */
const timeout = MINUTE;

/** Secrets are base64 here, so no program's quoting or code page can change them. */
export interface Keyring {
  /** Returns the handle by which the others find the secret. `label` is for people who look through their keyring. */
  store(label: string, secret: string): Promise<string>;
  lookup(handle: string): Promise<string>;
  clear(handle: string): Promise<unknown>;
}

const newHandle = () => randomBytes(12).toString('hex');

const secretService: Keyring = {
  async store(label, secret) {
    const handle = newHandle();
    await secretTool(['store', `--label=Holdfast: ${label}`], handle, secret);
    return handle;
  },
  lookup: (handle) => secretTool(['lookup'], handle),
  clear: (handle) => secretTool(['clear'], handle),
};

function secretTool(action: string[], handle: string, input?: string): Promise<string> {
  const env = { ...process.env };
  // cron and sudo drop the variables that lead to the user's session.
  const usual = `/run/user/${process.geteuid?.()}`;
  if (!env.DBUS_SESSION_BUS_ADDRESS && !env.XDG_RUNTIME_DIR && existsSync(join(usual, 'bus')))
    env.XDG_RUNTIME_DIR = usual;
  return runProgram('secret-tool', [...action, 'service', 'holdfast', 'account', handle], { env, input, timeout });
}

const keychain: Keyring = {
  async store(label, secret) {
    const handle = newHandle();
    const title = `Holdfast: ${label.replace(/[^\w :/.[\]-]/g, '_').slice(0, 200)}`;
    // With -i the command is read from standard input, which keeps the secret out of the process list.
    await security(['-i'], `add-generic-password -s holdfast -a ${handle} -l "${title}" -w "${secret}"\n`);
    return handle;
  },
  lookup: (handle) => security(['find-generic-password', '-s', 'holdfast', '-a', handle, '-w']),
  clear: (handle) => security(['delete-generic-password', '-s', 'holdfast', '-a', handle]),
};

function security(args: string[], input?: string): Promise<string> {
  return runProgram('/usr/bin/security', args, { input, timeout });
}

/** Windows encrypts for the signed-in user and keeps nothing itself, so the handle is the encrypted secret. */
const dataProtection: Keyring = {
  store: (_label, secret) => protectedData('Protect', secret),
  lookup: (handle) => protectedData('Unprotect', handle),
  clear: () => Promise.resolve(),
};

async function protectedData(method: 'Protect' | 'Unprotect', input: string): Promise<string> {
  const script = [
    "$ErrorActionPreference = 'Stop'",
    'Add-Type -AssemblyName System.Security',
    '$given = [Convert]::FromBase64String([Console]::In.ReadToEnd())',
    `[Console]::Write([Convert]::ToBase64String([Security.Cryptography.ProtectedData]::${method}($given, $null, 'CurrentUser')))`,
  ].join('; ');
  // By its full path: Windows would look in the current folder first.
  const powershell = join(process.env.SystemRoot ?? 'C:\\Windows', 'System32/WindowsPowerShell/v1.0/powershell.exe');
  return (
    await runProgram(powershell, ['-NoProfile', '-NonInteractive', '-Command', script], { input, timeout })
  ).trim();
}

export function systemKeyring(): Keyring {
  return process.platform === 'win32' ? dataProtection : process.platform === 'darwin' ? keychain : secretService;
}
