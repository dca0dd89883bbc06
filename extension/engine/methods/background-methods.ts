import { holdfastHome, startBackground } from '../../../client/api/basics';
import { protectFolder } from '../../../client/api/watch';
import type { Engine } from '../session/engine';

export function backgroundMethods(engine: Engine) {
  return {
    /** Puts these roots on the background process's list, with this window's service. */
    async protectInBackground(paths: string[]): Promise<void> {
      const connection = await engine.connection();
      const { service, namedRoute, folders } = engine.settings;
      const onWarning = (message: string) => engine.host.warning(message);
      for (const folder of folders.filter(({ path }) => paths.includes(path))) {
        const options = { path: folder.path, service: namedRoute, passphrase: service.passphrase, onWarning };
        const { source } = await protectFolder(connection, options);
        await engine.remember({ ...folder, name: source.name }, { watched: true });
      }
      await startBackground(holdfastHome());
    },
  };
}
