import type { TransferAction } from '../../webview/components/transfer-types';
import type { EngineSettings } from '../engine-protocol';
import type { Engine } from './engine';

export function sessionMethods(engine: Engine) {
  return {
    configure: (settings: EngineSettings) => engine.configure(settings),
    steer: (id: string, action: TransferAction) => engine.transfers.steer(id, action),
    nextPage: (token: string) => engine.pages.next(token),
  };
}
