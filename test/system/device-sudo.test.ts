import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { findService } from '../../client/api/index';
import { sudoCommand } from '../../extension/features/devices/sudo-command';
import { BIN, createCli } from '../support/cli';
import { attach, filledImage, noiseImage, requireSameBytes, system } from '../support/loop-devices';
import { scratch } from '../support/scratch';

const UID = 47_110;
/** The user and their sudo rule exist only in a mount namespace of each command, so the machine's own stay as they are. */
const AS_USER = `root=$1; shift
for file in passwd group shadow sudoers; do mount --bind "$root/$file" "/etc/$file"; done
exec setpriv --reuid ${UID} --regid ${UID} --clear-groups "$@"`;

let root: string;
let home: string;
let holdfast: string[];
let device: ReturnType<typeof attach>;

const dataOf = (user: string) => join(root, user, '.local/share/holdfast');

async function asUser(...command: string[]) {
  const child = spawn('unshare', ['--mount', 'sh', '-ec', AS_USER, 'sh', root, ...command], {
    cwd: home,
    env: { PATH: process.env.PATH, HOME: home },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  return {
    status: (await once(child, 'close'))[0],
    get output() {
      return output;
    },
  };
}

function notTheUsers(): string[] {
  return readdirSync(home, { recursive: true, encoding: 'utf8' }).filter((name) => {
    const { uid = UID, gid = UID } = lstatSync(join(home, name), { throwIfNoEntry: false }) ?? {};
    return uid !== UID || gid !== UID;
  });
}

beforeAll(() => {
  root = scratch();
  home = join(root, 'user');
  chmodSync(root, 0o755);
  for (const folder of [home, join(root, 'admin')]) mkdirSync(folder, { mode: 0o700 });
  chownSync(home, UID, UID);
  const files = {
    passwd: `root:x:0:0::${root}/admin:/bin/sh\nuser:x:${UID}:${UID}::${home}:/bin/sh\n`,
    group: `root:x:0:\nuser:x:${UID}:\n`,
    shadow: 'root:*:::::::\nuser:*:::::::\n',
    sudoers: 'Defaults env_reset, !fqdn, !syslog\nuser ALL=(ALL) NOPASSWD: ALL\n',
  };
  for (const [name, text] of Object.entries(files))
    writeFileSync(join(root, name), text, { mode: name === 'sudoers' ? 0o440 : 0o644 });
  // The checkout, and Node too, may lie where only root can go.
  cpSync(dirname(BIN), join(root, 'dist'), { recursive: true });
  system('cp', process.execPath, join(root, 'node'));
  holdfast = [join(root, 'node'), '--', join(root, 'dist/holdfast.js')];
  device = attach(noiseImage(4, 1, 'stick.img'));
});

afterAll(async () => {
  for (const user of ['user', 'admin']) await createCli({ HOLDFAST_HOME: dataOf(user) }).stopEmbedded('SIGKILL');
});

test('without permission, the error names the device and the fix', async () => {
  const { status, output } = await asUser(...holdfast, 'backup', device.path);
  expect(status).toBe(1);
  expect(output).toContain(
    `Cannot back up ${device.path} (stick): permission denied. Run the holdfast command under sudo`,
  );
});

test.each(['sudo', 'sudo -E'])(
  '%s backs up into the user’s own store, and leaves nothing of root’s there',
  async (sudo) => {
    expect(await asUser(...sudo.split(' '), ...holdfast, 'backup', device.path)).toMatchObject({ status: 0 });
    const { pid } = (await findService(dataOf('user')))!;
    const status = readFileSync(`/proc/${pid}/status`, 'utf8');
    expect(status).toMatch(new RegExp(`^Uid:(\\s${UID}){4}\\nGid:(\\s${UID}){4}$`, 'm'));
    expect(status).toMatch(new RegExp(`^Groups:\\s${UID}\\s*$`, 'm'));
    expect(system('ls', '-l', `/proc/${pid}/fd`)).not.toContain(device.path);
    expect(notTheUsers()).toEqual([]);
    expect((await asUser(...holdfast, 'ls', 'stick')).output).toContain('stick.img');
  },
);

test('sudo restores onto a device from the user’s store', async () => {
  const target = attach(filledImage(4, 0xff));
  expect(await asUser('sudo', ...holdfast, 'restore', 'stick', '--to', target.path, '--overwrite')).toMatchObject({
    status: 0,
  });
  requireSameBytes(device.file, target.file);
  expect(notTheUsers()).toEqual([]);
});

test('sudo -E on anything else stays root, in root’s own home', async () => {
  const { status, output } = await asUser('sudo', '-E', ...holdfast, 'backup', join(root, 'sudoers'));
  expect([status, output]).toEqual([0, expect.stringContaining(`keeps its data in ${dataOf('admin')}`)]);
  expect((await asUser('sudo', '-E', ...holdfast, 'snapshots')).output).toContain('sudoers');
  expect(notTheUsers()).toEqual([]);
});

test('the editor’s command reaches its service with the key in no argument, and removes the key’s file', async () => {
  const { url: server, apiKey } = await createCli().serve({ apiKey: "a-key-with-#-$HOME-and-'" });
  const { shellArgs: args, folder } = await sudoCommand(holdfast[2]!, ['backup', device.path], dataOf('user'), {
    server,
    apiKey,
  });
  expect(args.join(' ')).not.toContain('a-key-with');
  expect(lstatSync(folder).mode & 0o077).toBe(0);
  system('chown', '-R', `${UID}:${UID}`, folder);
  const { output } = await asUser('sh', ...args.map((arg) => (arg === process.execPath ? holdfast[0]! : arg)));
  expect(output).toContain(`to ${server}`);
  expect(output).toContain('ended with status 0');
  expect([existsSync(folder), notTheUsers()]).toEqual([false, []]);
});
