import type { TransferAction } from '../../webview/components/transfer-types';
import type { EngineSettings } from '../protocol/messages';
import type { Engine } from './session/engine';

export function sessionMethods(engine: Engine) {
  return {
    configure: (settings: EngineSettings) => engine.configure(settings),
    steer: (id: string, action: TransferAction) => engine.transfers.steer(id, action),
    nextPage: (token: string) => engine.pages.next(token),
  };
}
