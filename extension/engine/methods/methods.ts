import type { TransferAction } from '../../../webview/components/transfer-types';
import type { EngineSettings } from '../../protocol/messages';
import type { Engine } from '../session/engine';
import { backgroundMethods } from './background-methods';
import { backupMethods } from './backup-methods';
import { browseMethods } from './browse-methods';
import { continueMethods } from './continue-methods';
import { changeMethods } from './change-methods';
import { deviceMethods } from './device-methods';
import { findMethods } from './find-methods';
import { historyMethods } from './history-methods';
import { overviewMethods } from './overview-methods';
import { restoreMethods } from './restore-methods';
import { rollbackMethods } from './rollback-methods';
import { serviceMethods } from './service-methods';
import { snapshotMethods } from './snapshot-methods';

/** All that the host can call, a group a line. Arguments and results are plain data; long lists go through `pages`. */
export function engineMethods(engine: Engine) {
  return {
    configure: (settings: EngineSettings) => engine.configure(settings),
    steer: (id: string, action: TransferAction) => engine.transfers.steer(id, action),
    nextPage: (token: string) => engine.pages.next(token),
    ...serviceMethods(engine),
    ...backupMethods(engine),
    ...backgroundMethods(engine),
    ...snapshotMethods(engine),
    ...browseMethods(engine),
    ...findMethods(engine),
    ...historyMethods(engine),
    ...changeMethods(engine),
    ...restoreMethods(engine),
    ...rollbackMethods(engine),
    ...continueMethods(engine),
    ...overviewMethods(engine),
    ...deviceMethods(engine),
  };
}

/** What the host can ask. A failure arrives as a `HoldfastError`. */
export type EngineMethods = ReturnType<typeof engineMethods>;
