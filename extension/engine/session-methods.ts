import { connect } from '../../client/connect';
import type { TransferAction } from '../../webview/components/transfer-types';
import type { EngineSettings, ServiceSettings } from '../engine-protocol';
import type { Engine } from './engine';

export function sessionMethods(engine: Engine) {
  return {
    configure: (settings: EngineSettings) => engine.configure(settings),
    steer: (id: string, action: TransferAction) => engine.transfers.steer(id, action),
    nextPage: (token: string) => engine.pages.next(token),

    /** Tries an address and a key, and changes nothing. */
    async checkService(settings: ServiceSettings) {
      const connection = await connect(settings);
      connection.close();
      return { url: connection.url, info: connection.info };
    },
  };
}
