import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { startService, type RunningService, type ServiceOptions } from '../../service/app/service';
import { afterFile } from './after-file';
import { scratch } from './scratch';

export interface TestService {
  url: string;
  port: number;
  apiKey: string;
  /** The service's folder. */
  store: string;
  /** The current run, for looking at its catalog and storage. */
  running: RunningService;
  stop(): Promise<void>;
  /** Stops it if it runs, and starts it on the same port, folder and key. */
  restart(changes?: Partial<ServiceOptions>): Promise<void>;
}

/** A folder and SQLite, unless `TEST_ENGINES` names `s3`, `postgres` or both. */
async function newBackends() {
  const wanted = process.env.TEST_ENGINES ?? '';
  const folder = { store: join(scratch(), 'store') };
  if (!wanted) return folder;
  const { newDatabase, newS3Store } = await import('./engines');
  return {
    ...(wanted.includes('s3') ? newS3Store() : folder),
    database: wanted.includes('postgres') ? await newDatabase() : undefined,
  };
}

/** A service in this process. It is stopped after the test, or after the file if a hook started it. */
export async function startTestService(options: Partial<ServiceOptions> = {}): Promise<TestService> {
  const backends = options.store ? { store: options.store } : await newBackends();
  const settings = { host: '127.0.0.1', port: 0, logLevel: 'silent', ...backends, ...options };
  const running = await startService(settings);
  const { url, port, apiKey } = running;
  const service: TestService = {
    url,
    port,
    apiKey,
    store: settings.store,
    running,
    stop: () => service.running.close(),
    async restart(changes) {
      await service.stop();
      service.running = await startService({ ...settings, port, apiKey, ...changes });
    },
  };
  afterFile(() => service.stop());
  try {
    onTestFinished(() => service.stop());
  } catch {
    // Not inside a test.
  }
  return service;
}
