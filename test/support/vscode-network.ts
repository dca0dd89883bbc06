import { spawn, type ChildProcessWithoutNullStreams, type SpawnOptionsWithoutStdio } from 'node:child_process';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

export interface Started {
  child: ChildProcessWithoutNullStreams;
  /** Standard output, once it has ended well. */
  done: Promise<string>;
  printed(pattern: RegExp): Promise<RegExpExecArray>;
}

/** A network namespace that has only loopback, so that neither VS Code nor Chromium can reach out. Needs root. */
export class Network {
  private constructor(
    private readonly holder: Started,
    private readonly id: string,
  ) {}

  static async create(): Promise<Network> {
    const holder = start(['unshare', '--net', 'sh', '-c', 'ip link set lo up && echo up && exec cat']);
    await holder.printed(/^up$/m);
    const id = namespaceOf(holder.child.pid!);
    if (!id || id === namespaceOf(process.pid)) throw new Error('unshare made no network namespace.');
    return new Network(holder, id);
  }

  /** Runs the command that follows it inside. */
  get prefix(): string[] {
    return ['nsenter', `--net=/proc/${this.holder.child.pid}/ns/net`];
  }

  start(command: string[], options?: SpawnOptionsWithoutStdio): Started {
    return start([...this.prefix, ...command], options);
  }

  /** All that were started inside, and their descendants, detached or not. */
  get processes(): { pid: number; line: string }[] {
    const inside = readdirSync('/proc')
      .map(Number)
      .filter((pid) => pid > 0 && namespaceOf(pid) === this.id);
    return inside.map((pid) => ({ pid, line: unlessGone(() => readFileSync(`/proc/${pid}/cmdline`, 'utf8')) ?? '' }));
  }

  close(): void {
    for (const { pid } of this.processes) unlessGone(() => process.kill(pid, 'SIGKILL'));
  }
}

function namespaceOf(pid: number): string | null {
  return unlessGone(() => readlinkSync(`/proc/${pid}/ns/net`));
}

/** A process can end at any moment. */
function unlessGone<T>(use: () => T): T | null {
  try {
    return use();
  } catch {
    return null;
  }
}

function start([file, ...args]: string[], options?: SpawnOptionsWithoutStdio): Started {
  const child = spawn(file!, args, options);
  let [stdout, stderr] = ['', ''];
  child.stdout.setEncoding('utf8').on('data', (text: string) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr += text));
  const failure = (what: string) => new Error(`${args.join(' ')} ${what}:\n${stdout}${stderr}`);
  const done = new Promise<string>((resolve, reject) => {
    child
      .on('error', reject)
      .on('close', (status) => (status === 0 ? resolve(stdout) : reject(failure(`ended with ${status}`))));
  });
  done.catch(() => {});
  const printed = (pattern: RegExp) =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(stdout);
        if (match) resolve(match);
      };
      child.stdout.on('data', check);
      check();
      done.then(() => reject(failure(`never printed ${pattern}`)), reject);
    });
  return { child, done, printed };
}
