import { randomUUID } from 'node:crypto';
import * as vscode from 'vscode';
import { formatBytes, formatCount } from '../../core/base/units';
import type { Editor } from '../host/editor';
import { inert } from '../protocol/wording';
import { reloadEditors } from './reload-editors';

/** Shows progress with a Cancel button while `work` runs. It passes `job` to the engine, as its transfer's id. */
export async function runJob<T>({ engine }: Editor, title: string, work: (job: string) => Promise<T>): Promise<T> {
  const job = randomUUID();
  const options = { location: vscode.ProgressLocation.Notification, title: inert(title), cancellable: true };
  return vscode.window.withProgress(options, async (bar, token) => {
    const listeners = vscode.Disposable.from(
      token.onCancellationRequested(() => engine.call.steer(job, 'cancel').catch(() => {})),
      engine.onLive(() => {
        const { progress, copy } = engine.live.transfers.find(({ id }) => id === job) ?? {};
        if (copy) bar.report({ message: `${copy.snapshotsDone} of ${formatCount(copy.snapshotsTotal, 'snapshot')}` });
        if (progress?.bytesTotal)
          bar.report({ message: `${formatBytes(progress.bytesDone)} of ${formatBytes(progress.bytesTotal)}` });
      }),
    );
    try {
      return await work(job);
    } finally {
      listeners.dispose();
    }
  });
}

/** For work that writes files, which open editors may show. */
export async function runWritingJob<T>(editor: Editor, title: string, work: (job: string) => Promise<T>): Promise<T> {
  const result = await runJob(editor, title, work);
  await reloadEditors();
  return result;
}
