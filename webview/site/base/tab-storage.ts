/** A text that lasts as long as the tab. Services below different prefixes of one host each have their own. */
export class TabValue {
  constructor(private readonly name: string) {}

  get(): string | null {
    return attempt(() => sessionStorage.getItem(this.key));
  }

  set(value: string | null): void {
    attempt(() => (value === null ? sessionStorage.removeItem(this.key) : sessionStorage.setItem(this.key, value)));
  }

  private get key(): string {
    return `holdfast.${this.name}${location.pathname}`;
  }
}

/** Storage may be full, or turned off. */
export function attempt<T>(use: () => T): T | null {
  try {
    return use();
  } catch {
    return null;
  }
}
