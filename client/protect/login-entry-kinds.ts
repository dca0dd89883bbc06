/** Each system's way to start a program at login. */
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, rm, symlink } from 'node:fs/promises';
import { homedir, userInfo } from 'node:os';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';
import { HoldfastError, messageOf } from '../../core/base/errors';
import { machineHome } from '../home/machine-folder';
import { replaceFile } from '../home/state-file';

interface Program {
  name: string;
  command: string[];
  environment: Record<string, string>;
}

export interface EntryKind {
  title: string;
  file(name: string, home: string): string;
  text(program: Program): string;
  enable(entry: { name: string; file: string }): Promise<void>;
  disable(entry: { name: string; file: string }): Promise<void>;
  /** Why the entry will not be run. */
  obstacle(file: string): string | null;
}

const unitWord = (text: string) => `"${text.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
const wantedLink = (file: string) => join(dirname(file), 'default.target.wants', basename(file));
const xmlText = (text: string) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

export const SYSTEMD_UNIT: EntryKind = {
  title: 'systemd user unit',
  file(name) {
    const { XDG_CONFIG_HOME: given } = process.env;
    // A snap points this into a folder of its own, where systemd never looks.
    const usable = given && isAbsolute(given) && !process.env.SNAP;
    return join(usable ? given : join(homedir(), '.config'), 'systemd', 'user', `${name}.service`);
  },
  text: ({ command, environment }) =>
    [
      '[Unit]',
      'Description=Holdfast: keeps protected folders backed up',
      '',
      '[Service]',
      `ExecStart=${command.map((word, at) => unitWord(at > 0 ? word.replaceAll('$', '$$$$') : word)).join(' ')}`,
      ...Object.entries(environment).map(([name, value]) => `Environment=${unitWord(`${name}=${value}`)}`),

      'Restart=on-failure',
      'RestartSec=2',
      '',
      '[Install]',
      'WantedBy=default.target',
      '',
    ].join('\n'),
  // This link is all that "systemctl --user enable" makes, and making it needs no session bus.
  async enable({ file }) {
    await mkdir(dirname(wantedLink(file)), { recursive: true });
    await rm(wantedLink(file), { force: true });
    await symlink(file, wantedLink(file));
  },
  disable: ({ file }) => rm(wantedLink(file), { force: true }),
  obstacle(file) {
    if (!existsSync(wantedLink(file))) return 'It has been disabled. Run "holdfast protect --at-login" again.';
    if (existsSync('/run/systemd/system')) return null;
    return 'This system does not run systemd. Have your login run "holdfast protect --start".';
  },
};

/** launchd loads every agent in this folder at login. */
export const LAUNCHD_AGENT: EntryKind = {
  title: 'launchd agent',
  file: (name) => join(homedir(), 'Library', 'LaunchAgents', `${name}.plist`),
  text: ({ name, command, environment }) =>
    [
      '<?xml version="1.0" encoding="UTF-8"?>',
      '<plist version="1.0">',
      '<dict>',
      `  <key>Label</key><string>${name}</string>`,
      '  <key>ProgramArguments</key>',
      '  <array>',
      ...command.map((word) => `    <string>${xmlText(word)}</string>`),
      '  </array>',
      '  <key>EnvironmentVariables</key>',
      '  <dict>',
      ...Object.entries(environment).map(([key, value]) => `    <key>${key}</key><string>${xmlText(value)}</string>`),
      '  </dict>',
      '  <key>RunAtLoad</key><true/>',
      '  <key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>',
      '</dict>',
      '</plist>',
      '',
    ].join('\n'),
  enable: () => Promise.resolve(),
  disable: () => Promise.resolve(),
  obstacle: () => null,
};

/** A task cannot set variables, so it runs a script that does. */
export const WINDOWS_TASK: EntryKind = {
  title: 'scheduled task',
  file: (name, home) => join(machineHome(home), `${name}.cmd`),
  text({ command, environment }) {
    const quoted = (text: string) => `"${text.replaceAll('"', '').replaceAll('%', '%%')}"`;
    const variables = Object.entries(environment).map(([name, value]) => `set ${quoted(`${name}=${value}`)}`);
    return ['@echo off', 'chcp 65001 >nul', ...variables, command.map(quoted).join(' '), ''].join('\r\n');
  },
  async enable({ name, file }) {
    const definition = `${file}.xml`;
    await replaceFile(definition, [Buffer.from(`\ufeff${taskDefinition(file)}`, 'utf16le')]);
    await schtasks('/Create', '/F', '/TN', name, '/XML', definition).finally(() => rm(definition, { force: true }));
  },
  async disable({ name }) {
    const exists = await schtasks('/Query', '/TN', name).then(
      () => true,
      () => false,
    );
    if (exists) await schtasks('/Delete', '/F', '/TN', name);
  },
  obstacle: () => null,
};

/** By default a task does not start on battery, and is ended after three days. `conhost` keeps its window away. */
export function taskDefinition(script: string): string {
  const user = xmlText([process.env.USERDOMAIN, userInfo().username].filter(Boolean).join('\\'));
  return `<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <Triggers><LogonTrigger><UserId>${user}</UserId></LogonTrigger></Triggers>
  <Principals><Principal><UserId>${user}</UserId><LogonType>InteractiveToken</LogonType></Principal></Principals>
  <Settings>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
  </Settings>
  <Actions>
    <Exec>
      <Command>conhost.exe</Command>
      <Arguments>--headless cmd.exe /d /c .\\${xmlText(basename(script))}</Arguments>
      <WorkingDirectory>${xmlText(dirname(script))}</WorkingDirectory>
    </Exec>
  </Actions>
</Task>
`;
}

async function schtasks(...args: string[]): Promise<void> {
  await promisify(execFile)('schtasks.exe', args, { windowsHide: true }).catch((error: unknown) => {
    throw new HoldfastError('io', `Windows did not take the task: ${messageOf(error).trim()}`);
  });
}
