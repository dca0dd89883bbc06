import { basename } from 'node:path';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** Files that mostly wait alternate with files that mostly compute. */
const SLOW = [
  'editor-history',
  'big-file',
  'editor',
  'watch-model',
  'editor-restore',
  'editor-loss',
  'editor-undo',
  'editor-status',
  'editor-setup',
  'editor-new-machine',
  'linux-tree',
  'install',
  'big-upload',
  'editor-devices',
  'engines-linux',
  'web-page',
  'devices',
  'engines-nodes',
  'engines-released',
  'editor-oldest',
  'web-page-firefox',
  'huge-folder',
  'watch-limits',
  'undo-property',
  'restore-property',
  'copy',
];

/** Starts the slow files first, so that none is left to run alone at the end. Vitest would guess by their size. */
export class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification) => {
      const at = SLOW.indexOf(basename(moduleId, '.test.ts'));
      return at < 0 ? SLOW.length : at;
    };
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
