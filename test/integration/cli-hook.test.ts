import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createCli } from '../support/cli';
import { knownFolder } from '../support/known-folder';
import { scratch } from '../support/scratch';
import { writeFiles } from '../support/write-files';

const SCRATCH_USER = { HOME: scratch(), CLAUDE_PROJECT_DIR: '' };
const cli = createCli(SCRATCH_USER);
const SILENT = { status: 0, stdout: '{}\n' };

function hook(input: unknown, { client = cli, args = [] as string[], env = {} } = {}) {
  const running = client.start(['hook', ...args], { cwd: scratch(), env });
  running.child.stdin.end(Buffer.isBuffer(input) ? input : JSON.stringify(input));
  return running.done;
}

/** Before a turn and after it, in the shapes that each agent's reference gives. */
const PAYLOADS = {
  claude: (cwd, prompt) => {
    const common = { session_id: 'abc123', transcript_path: '/t.jsonl', cwd, permission_mode: 'default' };
    return [
      { ...common, hook_event_name: 'UserPromptSubmit', prompt },
      { ...common, hook_event_name: 'Stop', stop_hook_active: false },
    ];
  },
  'VS Code': (cwd, prompt) => {
    const common = { timestamp: '2026-02-09T10:30:00.000Z', cwd, sessionId: 's' };
    return [
      { ...common, hookEventName: 'UserPromptSubmit', prompt },
      { ...common, hookEventName: 'Stop' },
    ];
  },
  'Copilot in camelCase': (cwd, prompt) => {
    const common = { sessionId: 's', timestamp: 1704614500000, cwd };
    return [
      { ...common, prompt },
      { ...common, transcriptPath: '/t', stopReason: 'end_turn' },
    ];
  },
  codex: (cwd, prompt) => {
    const common = { session_id: 's', turn_id: 't', transcript_path: null, cwd, model: 'm' };
    return [
      { ...common, hook_event_name: 'UserPromptSubmit', prompt },
      { ...common, hook_event_name: 'Stop' },
    ];
  },
  gemini: (cwd, prompt) => {
    const common = { session_id: 's', cwd, timestamp: '2026-02-09T10:30:00.000Z', prompt };
    return [
      { ...common, hook_event_name: 'BeforeAgent' },
      { ...common, hook_event_name: 'AfterAgent', prompt_response: 'Done' },
    ];
  },
  cursor: (root, prompt) => {
    const common = { conversation_id: 'c', generation_id: 'g', workspace_roots: [scratch(), root] };
    return [
      { ...common, hook_event_name: 'beforeSubmitPrompt', prompt, attachments: [] },
      { ...common, hook_event_name: 'stop', status: 'completed' },
    ];
  },
};

test.for(['no watcher', 'a watcher'])(
  "with %s, each agent's turn is one change, titled with its prompt",
  async (mode) => {
    const app = await knownFolder(cli, { 'src/a': 'a' });
    const watcher = mode === 'a watcher' ? app.start(['watch', '.', '--json']) : null;
    await watcher?.printed(/"state":"idle"/);
    for (const [agent, payloads] of Object.entries(PAYLOADS)) {
      const [before, after] = payloads(app.at('src'), `Ask\n${agent} \u0000`);
      expect(await hook(before)).toMatchObject({ ...SILENT, stderr: '' });
      app.write({ 'src/a': agent, [agent]: 'new' });
      expect(await hook(after)).toMatchObject({ ...SILENT, stderr: '' });
    }
    const turns = Object.keys(PAYLOADS).map((agent) => ({
      kind: 'turn',
      title: `Ask ${agent}`,
      added: 1,
      modified: 1,
    }));
    expect(await app.json(['log'])).toMatchObject(turns.reverse());
    await watcher?.stop();
  },
);

test('a turn can be undone though its hooks fired twice at once, or its end never came', async () => {
  const app = await knownFolder(cli, { a: 'a' });
  const [first, stop] = PAYLOADS.claude(app.folder, '😀'.repeat(2000));
  await Promise.all([hook(first), hook(first)]);
  app.write({ a: 'interrupted' });
  await hook({ ...first, prompt: 'Go on' });
  app.write({ b: 'b' });
  await Promise.all([hook(stop), hook(stop)]);
  const changes = await app.json(['log']);
  expect(changes).toMatchObject([
    { title: 'Go on', added: 1 },
    { title: expect.stringMatching(/^😀😀.*…$/), modified: 1 },
  ]);
  await app.json(['undo', changes[1].id]);
  expect(app.files()).toEqual({ a: 'a', b: 'b' });
});

test('never fails the agent, whatever its input', async () => {
  const prompt = { hook_event_name: 'UserPromptSubmit', prompt: 'x' };
  const inputs = [
    Buffer.alloc(0),
    Buffer.from('{"a'),
    Buffer.alloc(1 << 20, 0xff),
    null,
    [],
    { ...prompt, cwd: 7, workspace_roots: [null, 'file://a b'] },
    { ...prompt, cwd: '/a\0b' },
    prompt,
  ];
  for (const input of inputs) expect(await hook(input)).toMatchObject(SILENT);
  expect(await hook(prompt, { args: ['--nonsense', 'claude'] })).toMatchObject(SILENT);
  expect(await cli.run(['hook'])).toMatchObject(SILENT);
});

test('never fails or holds the agent, whatever state the service is in', async () => {
  const client = createCli(SCRATCH_USER);
  const service = await client.serve();
  const folder = writeFiles(scratch(), { a: 'a' });
  await client.json(['backup', folder], { env: service.env });
  const [before] = PAYLOADS.claude(folder, 'x');
  expect(await hook(before, { client })).toMatchObject({ ...SILENT, stderr: '' });
  expect(await client.json(['snapshots'], { env: service.env })).toHaveLength(2);
  service.child.kill('SIGSTOP');
  expect(await hook(before, { client })).toMatchObject(SILENT);
  await service.stop('SIGKILL');
  expect(await hook(before, { client })).toMatchObject(SILENT);
});

test.for([
  ['claude', '.claude/settings.local.json', (file) => file.hooks.UserPromptSubmit[0].hooks[0]],
  ['copilot', '.github/hooks/holdfast.json', (file) => file.version === 1 && file.hooks.UserPromptSubmit[0]],
  ['codex', '.codex/hooks.json', (file) => file.hooks.UserPromptSubmit[0].hooks[0]],
  ['gemini', '.gemini/settings.json', (file) => file.hooks.BeforeAgent[0].hooks[0]],
  ['cursor', '.cursor/hooks.json', (file) => file.version === 1 && file.hooks.beforeSubmitPrompt[0]],
] as const)(
  'installs a command for %s that works, and is harmless where Holdfast is absent',
  async ([agent, path, find]) => {
    const app = await knownFolder(cli, { 'src/a': 'a' });
    const inside = { cwd: app.at('src') };
    expect(await app.json(['hook', 'install', agent], inside)).toMatchObject({ changed: true });
    expect(await app.json(['hook', 'install', agent], inside)).toMatchObject({ changed: false });
    const { command } = find(JSON.parse(app.files()[path]));
    const input = JSON.stringify(PAYLOADS.claude(app.folder, agent)[0]);
    const env = { PATH: process.env.PATH, HOLDFAST_HOME: cli.home, ...SCRATCH_USER };
    expect(execFileSync('sh', ['-c', command], { input, env, encoding: 'utf8' })).toBe('{}\n');
    const absent = command.replace(/^.* hook/, 'absent-holdfast hook');
    expect(execFileSync('sh', ['-c', absent], { env, encoding: 'utf8', stdio: 'pipe' })).toBe('{}\n');
    expect((await app.json(['snapshots', '.'])).at(-1).mark).toMatchObject({ title: agent });
    await app.json(['hook', 'remove', agent], inside);
    expect(fs.readdirSync(app.folder)).toEqual(['src']);
    expect(app.files()).toEqual({ 'src/a': 'a' });
  },
);

const MINE = `{
\t// Mine
\t"permissions": { "allow": ["Bash(ls)", "é"] },
\t"hooks": {
\t\t"Stop": [{ "hooks": [{ "type": "command", "command": "lint && holdfast hook" }] }] // also mine
\t},
}
`;

test.for([
  ['comments, tabs and a trailing comma', Buffer.from(MINE)],
  ['a BOM and CRLF', Buffer.from(`\ufeff${MINE.replaceAll('\n', '\r\n')}`)],
  ['UTF-16', Buffer.from(`\ufeff${MINE}`, 'utf16le')],
  ['a code page', Buffer.from(MINE, 'latin1')],
  ['one line', Buffer.from('{"n":1.0,"big":12345678901234567890}')],
] as const)("keeps a user's file with %s as it is", async ([, bytes]) => {
  const cwd = scratch();
  const real = join(writeFiles(scratch(), { 'dotfile.json': bytes }), 'dotfile.json');
  fs.chmodSync(real, 0o640);
  fs.mkdirSync(join(cwd, '.claude'));
  fs.symlinkSync(real, join(cwd, '.claude/settings.local.json'));
  await cli.json(['hook', 'install', 'claude'], { cwd });
  expect(
    fs
      .readFileSync(real, 'latin1')
      .replaceAll('\0', '')
      .match(/ hook \|\| echo/g),
  ).toHaveLength(2);
  await cli.json(['hook', 'remove', 'claude'], { cwd });
  expect([fs.readFileSync(real, 'latin1'), fs.statSync(real).mode & 0o777]).toEqual([bytes.toString('latin1'), 0o640]);
});

test.for([
  ['{\n"a": 1\n"b": 2}', /line 3, it is not valid JSON/],
  ['[]', /not a JSON object/],
  ['{"hooks": {"AfterAgent": {}}}', /"AfterAgent" is not a list/],
] as const)('refuses to edit %s', async ([text, why]) => {
  const cwd = writeFiles(scratch(), { '.gemini/settings.json': text });
  expect(await cli.run(['hook', 'install', 'gemini'], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(why),
  });
  expect(fs.readFileSync(join(cwd, '.gemini/settings.json'), 'utf8')).toBe(text);
});
