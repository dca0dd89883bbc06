// @ts-check
/** Holds imports, those of types too, to one direction. docs/architecture.md says what each folder is for. */

/**
 * For each folder, its parts from top to bottom. A part imports only from later entries, and not from its peers in the
 * same entry. `*.ts` stands for the folder's own files.
 */
const ORDER = {
  '': ['test', 'scripts', 'extension cli', 'client service webview', 'core', 'native'],
  'core/': ['tree', 'protocol', 'format', 'base'],
  'client/': [
    'api',
    'protect',
    'folder',
    'changes',
    'watch devices copy upkeep rollback',
    'history',
    'restore',
    'backup',
    'local',
    'source',
    'vault',
    'seal transport',
    'home',
    'base',
  ],
  'service/': [
    'app',
    'admin alerts',
    'replication',
    'keys',
    'api maintenance operations rescue site uploads webdav webhooks',
    'routing',
    'audit',
    'access vault',
    'store',
    'catalog http',
    'storage base',
  ],
  'service/catalog/': ['packs', 'records objects engines migrations', '*.ts'],
  'service/maintenance/': ['*.ts repair', 'prune forget', 'verify', 'mark repack'],
  'service/uploads/': ['*.ts', 'routes', 'files links', 'staging'],
  'service/vault/': ['commit', 'read', 'damage', 'packs', '*.ts'],
  'cli/': ['main.ts launcher', 'verb-list.ts', 'verbs', 'agents serve local-webdav.ts', 'access', 'terminal', 'flags'],
  'cli/verbs/': ['protect service', 'changes', 'transfer history upkeep'],
  'extension/': ['main.ts', 'features', 'ui', 'host', 'engine', 'protocol'],
  'extension/features/': ['restore', 'backup changes continue dashboard devices history service status'],
  'extension/engine/': ['main.ts', 'methods', 'session'],
  'webview/': ['dashboard site', 'components'],
  'webview/site/': ['*.ts', 'admin browse upload styles', 'share', 'base'],
};

/** @typedef {import('dependency-cruiser').IForbiddenRuleType} Rule */

/** @type {(name: string, comment: string, from: object, to: object) => Rule} */
const forbid = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

/** @type {(folder: string, parts: string[]) => string} */
const anyOf = (folder, parts) => `^${folder}(${parts.join('|').replace('*.ts', '[^/]+[.]ts')})(/|$)`;

const orderRules = Object.entries(ORDER).flatMap(([folder, lines]) => {
  const levels = lines.map((line) => line.split(' '));
  const upwards = levels.flatMap((peers, level) =>
    peers.flatMap((part) => {
      const above = levels.slice(0, level + 1).flatMap((parts) => parts.filter((other) => other !== part));
      const comment = `${folder}${part} imports only from what is below it.`;
      return above.length > 0
        ? forbid('one-direction', comment, { path: anyOf(folder, [part]) }, { path: anyOf(folder, above) })
        : [];
    }),
  );
  const unplaced = { path: `^${folder}.*\\.ts$`, pathNot: anyOf(folder, levels.flat()) };
  return [
    ...upwards,
    forbid('no-place', `Give it a place in ${folder || 'the top level'} in .dependency-cruiser.mjs.`, unplaced, {}),
  ];
});

const VALUES = { dependencyTypesNot: ['type-only'] };

/** @type {import('dependency-cruiser').IConfiguration} */
export default {
  forbidden: [
    forbid('no-cycle', 'Files must not import each other in a circle.', {}, { circular: true }),
    ...orderRules,
    forbid(
      'past-the-door',
      'Reach the client through client/api/.',
      { path: '^(cli|extension)/' },
      { path: '^client/', pathNot: '^client/api/' },
    ),
    forbid(
      'past-the-vault',
      'Only client/vault/ knows the transport.',
      { path: '^client/', pathNot: '^client/(vault|transport)/' },
      { path: '^client/transport/' },
    ),
    forbid(
      'no-service',
      'Only the command runs the service.',
      { path: '^(extension|webview)/' },
      { path: '^service/' },
    ),
    forbid(
      'engine-in-host',
      'The host shares only types with the engine.',
      { path: '^extension/(?!engine/)' },
      { path: '^extension/engine/', ...VALUES },
    ),
    forbid(
      'page-in-extension',
      'The extension shares only types with its pages.',
      { path: '^extension/' },
      { path: '^webview/', ...VALUES },
    ),
    forbid(
      'node-in-page',
      'A page shares only types, and the pure functions of core/base/.',
      { path: '^webview/' },
      {
        path: '^(core|native)/',
        pathNot: '^core/base/(units|errors|limits|back-off|join-code|source-name)',
        ...VALUES,
      },
    ),
    forbid(
      'no-vscode',
      'Only the extension host imports vscode.',
      { pathNot: '^(extension/(?!engine/|protocol/)|test/)' },
      { path: '^vscode$|@types/vscode/' },
    ),
    forbid(
      'no-io',
      'core does no I/O.',
      { path: '^core/' },
      { path: '^(node:)?(fs|net|https?|http2|tls|child_process|os)(/|$)' },
    ),
  ],
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    exclude: { path: '^native/target/' },
    skipAnalysisNotInRules: true,
  },
};
