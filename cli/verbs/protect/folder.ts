import { Option } from 'commander';
import {
  askBackground,
  askWatcher,
  changeFolder,
  describeWatcher,
  holdfastHome,
  knownFolderAt,
  routeOf,
  sameAddress,
  serviceToKeep,
  withPatterns,
  withService,
  type FolderService,
  type FolderSettings,
  type KnownFolder,
} from '../../../client/api/basics';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { shellWord } from '../../../core/base/shell-word';
import { namedRoute, withVault } from '../../access/connection';
import { realPath, requireKnownFolder } from '../../access/paths';
import { fromCurrentFolder } from '../../flags/exclude-paths';
import { addPatternFlags, sourceOptions } from '../../flags/source-flags';
import { clientCommand, repeatable, type ClientFlags, type Verb } from '../../flags/verb';
import { note, printJson, printLines, warn } from '../../terminal/output';
import { formatTable } from '../../terminal/table';
import { patternLines, serviceTitle } from './folder-text';

interface FolderFlags extends ClientFlags {
  exclude?: string[];
  include?: string[];
  gitignore?: boolean;
  usualService?: boolean;
}

export const folderVerb: Verb = (program) =>
  addPatternFlags(clientCommand(program, 'folder [path]'))
    .description("show or change a folder's own settings; --server gives it a service of its own")
    .option('--no-gitignore', 'no longer leave out what git ignores')
    .option('--include <pattern>', 'take back an --exclude; may be repeated', repeatable)
    .addOption(new Option('--usual-service', "use the login's service, or else the embedded one").conflicts('server'))
    .action(run);

async function run(typed: string | undefined, flags: FolderFlags): Promise<void> {
  const [home, before] = [holdfastHome(), requireKnownFolder(typed)];
  const { path } = before.source;
  if (typed !== undefined && (flags.exclude ?? flags.include) && realPath(typed) !== path) {
    throw new HoldfastError(
      'usage',
      `"${printable(typed)}" lies inside ${printable(path)}, so it may be meant as a pattern. Put a pattern with * in quotes, or give the flag before each.`,
    );
  }

  // Only the flag moves a folder. The environment may be meant for one shell.
  const service = flags.usualService ? {} : (flags.server ?? flags.apiKey) ? await tried(before, flags) : null;
  await changeFolder(
    path,
    (settings) => settings && { ...withNewPatterns(settings, flags), ...(service && withService(service, 'user')) },
  );
  const known = knownFolderAt(path)!;
  const { server } = routeOf(known.service, home);
  if (JSON.stringify(known.settings) !== JSON.stringify(before.settings)) {
    await askBackground(home, 'reload');
    await askWatcher(home, { ...known.source, server }, { cause: 'rescan', ifChanged: true });
  }
  await show(known, server, flags);
  if (known.trouble) warn(known.trouble);
  if (flags.exclude) note('Earlier snapshots still hold what is now left out. "holdfast forget --path" removes it.');
  if (!service) return;
  note('Earlier snapshots stay where they are. While that service runs, "holdfast copy" brings them along.');
  const earlier = { ...before.source, server: routeOf(before.service, home).server };
  const watcher = sameAddress(earlier.server, server) ? null : await describeWatcher(home, earlier);
  if (watcher && watcher !== 'silent' && known.settings.protection !== 'background')
    warn(
      `The folder is watched by ${watcher.title}, process ${watcher.pid}. Restart that, so that it uses the new service.`,
    );
}

function tried(folder: KnownFolder, flags: FolderFlags): Promise<FolderService> {
  const route = namedRoute(flags)!;
  return withVault({ ...flags, folder }, (connection) => Promise.resolve(serviceToKeep(route, connection)), {
    journalsMayDo: false,
  });
}

function withNewPatterns(settings: FolderSettings, flags: FolderFlags): FolderSettings {
  const next = { ...settings };
  if (flags.exclude || flags.gitignore)
    Object.assign(next, withPatterns(settings, sourceOptions(settings.path, flags)));
  for (const typed of flags.include ?? []) {
    const layers = [next, next.editor, next.lastBackup];
    const has = (pattern: string) => layers.some((layer) => layer?.exclude?.includes(pattern));
    const pattern = has(typed) ? typed : fromCurrentFolder(typed, settings.path);
    if (!has(pattern)) {
      const advice = `To take what a default or an ignore file leaves out, give --exclude ${shellWord(`!${printable(typed)}`)}.`;
      throw new HoldfastError('usage', `"${printable(typed)}" is not among this folder's patterns. ${advice}`);
    }
    changeEveryLayer(next, ({ exclude }) => ({ exclude: exclude?.filter((other) => other !== pattern) }));
  }
  if (flags.gitignore === false) changeEveryLayer(next, () => ({ gitignore: false }));
  return next;
}

type Patterns = Pick<FolderSettings, 'exclude' | 'gitignore'>;

function changeEveryLayer(settings: FolderSettings, change: (layer: Patterns) => Patterns): void {
  Object.assign(settings, change(settings));
  for (const layer of ['editor', 'lastBackup'] as const)
    settings[layer] &&= { ...settings[layer], ...change(settings[layer]) };
}

async function show(known: KnownFolder, server: string | undefined, flags: FolderFlags): Promise<void> {
  const { path, name, exclude = [], gitignore = false, editor = null, protection } = known.settings;
  const [background, own] = [protection === 'background', !!known.service.server];
  if (flags.json)
    return printJson({
      path,
      name,
      server: server ?? null,
      ownService: own,
      exclude,
      gitignore,
      editor,
      background,
      file: known.file,
    });
  const facts = [
    ['Folder', path],
    ['Source', name],
    ['Service', `${serviceTitle(server)}${own ? ', its own' : server ? ', by the login' : ''}`],
    ['Protected', background ? 'in the background' : 'only while an editor or "holdfast watch" watches it'],
    ['Settings', known.file],
  ];
  printLines([...(await formatTable(facts)), ...patternLines(known)]);
}
