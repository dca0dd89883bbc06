// @ts-check
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** What each folder may import. */
const LAYERS = {
  extension: ['client', 'core', 'native'],
  cli: ['client', 'service', 'core', 'native'],
  client: ['core', 'native'],
  service: ['core', 'native'],
  core: ['native'],
  native: [],
  webview: [],
};
const IO_MODULES = '^(node:)?(fs|net|http|https|http2|tls|child_process|os)(/|$)';

/** @param {string} layer @param {string[]} allowed */
function importRules(layer, allowed) {
  const others = [...Object.keys(LAYERS), 'scripts', 'test'].filter(
    (other) => other !== layer && !allowed.includes(other),
  );
  const patterns = others.map((other) => ({
    // A page may also use the pure formatting functions in core.
    regex: `^(\\.\\./)+${other}/${layer === 'webview' && other === 'core' ? '(?!(units|errors|limits)$)' : ''}`,
    message: `${layer} must not import ${other}.`,
    // The pages share message types with the rest.
    allowTypeImports: layer === 'webview' || (layer === 'extension' && other === 'webview'),
  }));
  if (layer !== 'extension')
    patterns.push({ regex: '^vscode$', message: 'Only extension imports vscode.', allowTypeImports: false });
  if (layer === 'core') patterns.push({ regex: IO_MODULES, message: 'core does no I/O.', allowTypeImports: false });
  return {
    files: [`${layer}/**/*.ts`],
    rules: { '@typescript-eslint/no-restricted-imports': /** @type {['error', object]} */ (['error', { patterns }]) },
  };
}

export default defineConfig(
  { ignores: ['dist', 'native/target', 'test/fixtures', '.cache'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: { console: 'readonly', process: 'readonly' } },
    rules: {
      eqeqeq: 'error',
      'no-control-regex': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: [...Object.keys(LAYERS), 'scripts', 'test/bench'].map((folder) => `${folder}/**/*.ts`),
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      // An async function without an await still turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
      'max-lines': ['error', 300],
    },
  },
  Object.entries(LAYERS).map(([layer, allowed]) => importRules(layer, allowed)),
);
