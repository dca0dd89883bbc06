import { GIT_FOLDER } from '../../../client/api/history';
import {
  continueWork,
  findWorkElsewhere,
  joinSource,
  previewContinue,
  stateToContinue,
} from '../../../client/api/restore';
import { printable } from '../../../core/base/byte-path';
import { formatCount } from '../../../core/base/units';
import type { Engine } from '../session/engine';
import { reportProblems } from './restore-methods';

/** For going on with another machine's work. `folder` is a root of the workspace. */
export function continueMethods(engine: Engine) {
  function sourceAt(path: string) {
    const { exclude, gitignore } = engine.settings.folders.find((folder) => folder.path === path) ?? {};
    return { path, exclude, gitignore };
  }

  return {
    async workElsewhere(folder: string) {
      const found = await findWorkElsewhere(await engine.online(), folder);
      return found.map(({ latest: { source, host, path, time, branch }, match, joined }) => {
        return { source, host, path, time, branch, match, joined };
      });
    },

    planContinue: (job: string, folder: string, name: string, keep: string[]) =>
      engine.transfers.unlisted(job, async (control) => {
        const { connection, row } = await engine.workspace();
        const snapshot = await stateToContinue(connection, name);
        const plan = await previewContinue(connection, { snapshot, source: sourceAt(folder), keep, control });
        const inGit = ({ path }: { path: string }) => GIT_FOLDER.test(path);
        const files = plan.actions.filter((it) => !inGit(it) && (it.kind !== 'folder' || it.action === 'delete'));
        return {
          snapshot: { ...row(snapshot), folder },
          host: snapshot.host,
          count: files.length,
          files: engine.pages.of(files, (action) => action),
          bringsGit: plan.actions.some(inGit),
          kept: plan.leftAlone.filter((it) => it.why === 'kept' && !inGit(it)).map(({ path }) => path),
          problems: reportProblems(engine, plan.problems),
        };
      }),

    async continueWork(job: string, folder: string, id: string, keep: string[]) {
      const connection = await engine.online();
      const snapshot = await engine.lists.byId(connection, id);
      const { problems, undo } = await engine.transfers.run(
        { id: job, title: `Continue · ${printable(snapshot.source)}`, direction: 'down' },
        (run) => continueWork(connection, { ...run, snapshot, source: sourceAt(folder), keep }),
        ({ written, problems }) => ({
          state: problems.length > 0 ? 'partial' : 'done',
          outcome: `${formatCount(written, 'file')} written`,
        }),
      );
      engine.host.changed();
      return { problems: reportProblems(engine, problems), undo: undo && { source: undo.name, id: undo.id } };
    },

    async joinSource(folder: string, name: string) {
      await joinSource(await engine.online(), folder, name);
      engine.host.changed();
    },
  };
}
