/** What starts the background process when the user logs in. It is made only when the user asks. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { holdfastHome } from '../home/home';
import { machineHome } from '../home/machine-folder';
import { readJson, replaceFile } from '../home/state-file';
import { backgroundCommand } from './background-link';
import { LAUNCHD_AGENT, SYSTEMD_UNIT, WINDOWS_TASK, type EntryKind } from './login-entry-kinds';

export interface LoginEntry {
  /** Such as `systemd user unit`. */
  kind: string;
  file: string;
  command: string[];
  /** Why it will not start Holdfast at the next login. */
  trouble: string | null;
}

type Noted = Pick<LoginEntry, 'file' | 'command'> & { environment: Record<string, string> };

/** A login has none of the shell's variables, and git, a keyring's program, a proxy or a company's CA may need these. */
const CARRIED =
  /^(PATH|NODE_EXTRA_CA_CERTS|(HTTPS?|ALL|NO)_PROXY|HOLDFAST_(LOCAL_LIMIT|HELPER|KEY_CACHE|IDLE_EXIT|KEYRING))$/i;

export async function addLoginEntry(home: string, platform = process.platform): Promise<LoginEntry> {
  const carried = Object.entries(process.env).filter(([name, value]) => value && CARRIED.test(name));
  return install(home, Object.fromEntries(carried) as Record<string, string>, platform);
}

/** Null if there was none. */
export async function removeLoginEntry(home: string, platform = process.platform): Promise<LoginEntry | null> {
  const entry = await findLoginEntry(home, platform);
  const kind = kindOf(platform);
  const [name, file] = [entryName(home), entry?.file ?? kind.file(entryName(home), home)];
  if (existsSync(file) || entry) await kind.disable({ name, file });
  await Promise.all([file, noteFile(home)].map((path) => rm(path, { force: true })));
  return entry;
}

export async function findLoginEntry(home: string, platform = process.platform): Promise<LoginEntry | null> {
  const noted = await readJson<Noted>(noteFile(home));
  if (!noted) return null;
  const { file, command } = noted;
  const kind = kindOf(platform);
  const gone = [file, command[0]!, command[2]!].find((path) => !existsSync(path));
  const trouble = gone ? `${printable(gone)} is gone. Run "holdfast protect --at-login" again.` : kind.obstacle(file);
  return { kind: kind.title, file, command, trouble };
}

/** An upgrade of Node or of the extension moves the program that the entry names. */
export async function mendLoginEntry(home: string, platform = process.platform): Promise<void> {
  const noted = await readJson<Noted>(noteFile(home));
  if (!noted || !existsSync(noted.file)) return;
  const [was, now] = [noted.command[2]!, backgroundCommand(home)[2]!];
  const withoutVersion = (path: string) => path.replace(/\d+\.\d+\.\d+/g, '');
  const upgraded = was !== now && withoutVersion(was) === withoutVersion(now);
  if (upgraded || ![noted.command[0]!, was].every(existsSync)) await install(home, noted.environment, platform);
}

async function install(home: string, carried: Record<string, string>, platform: NodeJS.Platform): Promise<LoginEntry> {
  const kind = kindOf(platform);
  const name = entryName(home);
  const [file, command] = [kind.file(name, home), backgroundCommand(home)];
  const environment = { ...carried, HOLDFAST_HOME: home, ELECTRON_RUN_AS_NODE: '1' };
  const odd = [...command, ...Object.values(environment)].find((text) => /[\0-\x1f]/.test(text));
  if (odd) throw new HoldfastError('usage', `A ${kind.title} cannot hold the control character in ${printable(odd)}.`);
  await replaceFile(file, kind.text({ name, command, environment }), { flush: true });
  await kind.enable({ name, file });
  await replaceFile(noteFile(home), JSON.stringify({ file, command, environment } satisfies Noted), { flush: true });
  return (await findLoginEntry(home, platform))!;
}

function kindOf(platform: NodeJS.Platform): EntryKind {
  return platform === 'win32' ? WINDOWS_TASK : platform === 'darwin' ? LAUNCHD_AGENT : SYSTEMD_UNIT;
}

/** Each home has its own. */
function entryName(home: string): string {
  if (home === holdfastHome({ ...process.env, HOLDFAST_HOME: undefined })) return 'holdfast-protect';
  return `holdfast-protect-${createHash('sha256').update(home).digest('hex').slice(0, 8)}`;
}

function noteFile(home: string): string {
  return join(machineHome(home), 'login-entry.json');
}
