import { createHash } from 'node:crypto';
import { join } from 'node:path';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import { readJson, replaceFile } from './state-file';

/** What a service last said to one key, less what the next backup makes untrue. */
export class RememberedInfo {
  private readonly file: string;

  constructor(home: string, service: string, apiKey: string) {
    const name = createHash('sha256')
      .update(JSON.stringify([service, apiKey]))
      .digest('hex');
    this.file = join(home, 'services', `${name.slice(0, 24)}.json`);
  }

  read(): Promise<ServiceInfo | null> {
    return readJson(this.file);
  }

  /** A restore must work where the home cannot be written, so a failure here is no error. */
  async write(info: ServiceInfo): Promise<void> {
    const text = JSON.stringify({ ...info, empty: undefined });
    if (text !== JSON.stringify(await this.read())) await replaceFile(this.file, text).catch(() => {});
  }
}
