import { basename } from 'node:path';
import { backup, type BackupResult, type SourceOptions } from '../../../client/api/backup';
import { pathInside } from '../../../client/api/basics';
import { printable, textToPath } from '../../../core/base/byte-path';
import { rootEntry } from '../../../core/tree/snapshot';
import { backupEnding } from '../session/backup-ending';
import type { Engine } from '../session/engine';

export function backupMethods(engine: Engine) {
  async function backUpOnce(source: SourceOptions): Promise<BackupResult> {
    const connection = await engine.online();
    const onWarning = (message: string) => engine.host.warning(message);
    const result = await engine.transfers.run(
      { title: `Backup · ${printable(basename(source.path))}`, direction: 'up', folder: source.path },
      (run) => backup(connection, { ...source, ...run, onWarning }),
      (result) => backupEnding(result),
    );
    await engine.remember({ ...source, name: result.snapshot.source });
    engine.noteBackup(connection, result);
    return result;
  }

  function report({ snapshot }: BackupResult) {
    const { source, totals, problemCount } = snapshot;
    const spooled = engine.watches.statuses.some(
      ({ source: name, spooledSnapshots, error }) => name === source && !!error && spooledSnapshots > 0,
    );
    return { ...totals, unread: problemCount, spooled };
  }

  return {
    saving: (path: string) => engine.watches.around(path).forEach((watch) => watch.saving(path)),
    saved: (path: string) => engine.watches.around(path).forEach((watch) => watch.saved(path)),

    async backUpFolder(path: string) {
      const settings = engine.settings.folders.find((folder) => folder.path === path);
      return report(
        await engine.acrossRestarts(path, () => engine.watches.of(path)?.backUp() ?? backUpOnce(settings ?? { path })),
      );
    },

    /** A file that a protected folder holds stays in that history. Any other becomes a source of its own. */
    async backUpFile(path: string) {
      for (const folder of engine.settings.folders) {
        const [watch, inside] = [engine.watches.of(folder.path), pathInside(folder.path, path)];
        if (!watch || inside === null) continue;
        const result = await watch.snapshotNow('manual');
        const whole = report(result);

        const entry = await (await engine.connection()).tree.lookup(rootEntry(result.snapshot), textToPath(inside));
        if (entry?.kind === 'file' && !entry.unread) return { ...whole, files: 1, bytes: entry.size, unread: 0 };
      }
      return report(await backUpOnce({ path }));
    },
  };
}
