import { randomBytes } from 'node:crypto';
import { withVault } from '../../access/connection';
import { clientCommand, fromEnv, wholeNumber, type ClientFlags, type Verb } from '../../flags/verb';
import { onInterrupt } from '../../terminal/interrupt';
import { printResult } from '../../terminal/output';

export const webdavVerb: Verb = (program) =>
  clientCommand(program, 'webdav')
    .description('serve a vault, decrypted, as WebDAV on this machine, until Ctrl+C')
    .option('--port <port>', 'the port on 127.0.0.1; 0 takes a free one', wholeNumber(0, 65_535), 8421)
    .action((flags: ClientFlags & { port: number }) =>
      withVault(flags, async (connection) => {
        const { serveWebdav } = await import('../../local-webdav');
        const given = fromEnv('HOLDFAST_WEBDAV_PASSWORD');
        const password = given ?? randomBytes(18).toString('base64url');
        const server = await serveWebdav(connection, { port: flags.port, password });
        const stopped = new Promise<void>((stop) => onInterrupt(stop));
        printResult(flags, { url: server.url, password: given ? undefined : password }, () => [
          `The vault "${connection.info.vault}" is at ${server.url} until Ctrl+C.`,
          `Sign in with any user name, and the password ${given ? 'in HOLDFAST_WEBDAV_PASSWORD' : password}`,
        ]);
        await stopped;
        await server.close();
      }),
    );
