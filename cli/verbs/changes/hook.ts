import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { realPlace } from '../../../client/api/basics';
import { currentFolder, findKnownFolder } from '../../access/paths';
import { AGENTS, findAgent, type Agent } from '../../agents/agents';
import { localCommand, type CommonFlags, type Verb } from '../../flags/verb';
import { note, printResult, warn } from '../../terminal/output';

const NAMES = Object.keys(AGENTS).join(', ');

/** The hook itself never gets here: the launcher hands it to `agents/hook-main.ts`. */
export const hookVerb: Verb = (program) => {
  const hook = program
    .command('hook')
    .description('make each turn of a coding agent one change; the agent calls it, with its JSON on standard input');
  localCommand(hook, 'install')
    .argument('<agent>', NAMES, agentNamed)
    .description("add the hooks to this project's settings for an agent")
    .action(install);
  localCommand(hook, 'remove').argument('<agent>', NAMES, agentNamed).description('take them out again').action(remove);
};

function agentNamed(name: string): Agent {
  const agent = findAgent(name);
  if (agent) return agent;
  throw new InvalidArgumentError(`It must be one of ${NAMES}.`);
}

async function install(agent: Agent, flags: CommonFlags): Promise<void> {
  const [file, command] = [join(await projectFolder(), agent.file), hookCommand()];
  const changed = (await import('../../agents/hook-file')).installHooks(file, agent, command);
  printResult(flags, { file, command, changed }, () => [
    changed ? `Added Holdfast's hooks for ${agent.title} to ${file}.` : `${file} has Holdfast's hooks already.`,
  ]);
  if (agent.advice) note(agent.advice);
  if (!command.startsWith('holdfast')) note('"holdfast" is not on the PATH, so the hooks name this copy of it.');
  if (!findKnownFolder())
    warn(
      'Holdfast does not know this folder, so the hooks do nothing yet. Run "holdfast watch ." or "holdfast backup ." here.',
    );
}

async function remove(agent: Agent, flags: CommonFlags): Promise<void> {
  const file = join(await projectFolder(), agent.file);
  const changed = (await import('../../agents/hook-file')).removeHooks(file, agent);
  printResult(flags, { file, changed }, () => [
    changed ? `Removed Holdfast's hooks from ${file}.` : `${file} has none of Holdfast's hooks.`,
  ]);
}

/** The nearest repository or known folder. The user's home is no project: its files are the agents' global settings. */
async function projectFolder(): Promise<string> {
  const [here, known] = [realPlace(currentFolder()), findKnownFolder()];
  for (let folder = here; folder !== realPlace(homedir()) && folder !== dirname(folder); folder = dirname(folder)) {
    if (folder === known?.source.path || existsSync(join(folder, '.git'))) return folder;
  }
  return here;
}

/** The file may be committed, and then also runs where Holdfast is absent, as in a cloud agent. That is no failure. */
function hookCommand(): string {
  const windows = process.platform === 'win32';
  // What npm and npx put on the PATH is there only while they run.
  const folders = (process.env.PATH ?? '')
    .split(delimiter)
    .filter((folder) => folder && !folder.includes('node_modules'));
  const onPath = folders.some((folder) => existsSync(join(folder, windows ? 'holdfast.cmd' : 'holdfast')));
  const quote = (word: string) => (windows ? `"${word}"` : `'${word.replaceAll("'", `'\\''`)}'`);
  const program = onPath ? 'holdfast' : [process.execPath, realPlace(process.argv[1]!)].map(quote).join(' ');
  return windows ? `${program} hook` : `${program} hook || echo '{}'`;
}
