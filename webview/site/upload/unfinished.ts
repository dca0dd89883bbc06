import { attempt } from '../base/tab-storage';

/** An upload that this browser began and has not finished. */
export interface Unfinished {
  id: string;
  source: string;
  path: string;
  size: number;
  lastModified: number;
  /** Absent from what an older page kept. */
  partBytes?: number;
}

type Target = Pick<Unfinished, 'source' | 'path'>;

/** Outlives a reload. It is only a hint: without it, an upload starts afresh. */
export class UnfinishedUploads {
  private readonly prefix: string;

  constructor(vault: string) {
    this.prefix = `holdfast.upload/${vault}/`;
  }

  all(): Unfinished[] {
    const keys = attempt(() => Object.keys(localStorage)) ?? [];
    return keys.filter((key) => key.startsWith(this.prefix)).flatMap((key) => read(key) ?? []);
  }

  find(target: Target): Unfinished | null {
    return read(this.key(target));
  }

  keep(upload: Unfinished): void {
    attempt(() => localStorage.setItem(this.key(upload), JSON.stringify(upload)));
  }

  forget(target: Target): void {
    attempt(() => localStorage.removeItem(this.key(target)));
  }

  private key({ source, path }: Target): string {
    return `${this.prefix}${source}/${path}`;
  }
}

function read(key: string): Unfinished | null {
  return attempt(() => JSON.parse(localStorage.getItem(key) ?? 'null') as Unfinished | null);
}
