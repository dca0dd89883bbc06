// @ts-check
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const TYPED = ['extension', 'cli', 'client', 'service', 'core', 'native', 'webview', 'scripts', 'test/bench'];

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
    files: TYPED.map((folder) => `${folder}/**/*.ts`),
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      // An async function without an await still turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
      'max-lines': ['error', 300],
    },
  },
);
