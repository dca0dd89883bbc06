/** The one place where a saved login joins a connection, so that nothing of it can reach another address. */
import { holdfastHome } from '../home/home';
import { savedConnection, type SavedConnection } from '../home/login/logins';

interface Given {
  server?: string;
  apiKey?: string;
  home?: string;
  caFile?: string;
  proxy?: string | false;
  proxyOrigin?: string;
}

/** The login for the address in use. With a key at hand, a damaged file need not stop the work. */
export function loginFor({ server, apiKey, home = holdfastHome() }: Given): SavedConnection | null {
  try {
    return server ? savedConnection(home, server) : null;
  } catch (error) {
    if (apiKey) return null;
    throw error;
  }
}

/** Fills in what the options leave open. */
export async function withSavedOptions<T extends Given>(options: T): Promise<T> {
  const login = loginFor(options);
  if (!login) return options;
  return {
    ...options,
    apiKey: options.apiKey || (await login.apiKey()),
    caFile: options.caFile || login.caFile,
    ...(options.proxy === undefined &&
      login.proxy !== undefined && { proxy: login.proxy, proxyOrigin: 'the saved login' }),
  };
}
