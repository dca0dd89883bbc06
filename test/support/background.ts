import { existsSync, readdirSync, readFileSync } from 'node:fs';

/** The ids of the processes that were started for a scratch home: its background processes and its embedded service. */
export function processesOf(home: string, verb = /\0(protect\0--foreground|serve\0--embedded)\0/): number[] {
  const read = (pid: string, file: string) => {
    try {
      return readFileSync(`/proc/${pid}/${file}`, 'utf8');
    } catch {
      return '';
    }
  };
  return readdirSync('/proc')
    .filter((pid) => /^\d+$/.test(pid) && verb.test(read(pid, 'cmdline')))
    .filter((pid) => read(pid, 'environ').split('\0').includes(`HOLDFAST_HOME=${home}`))
    .map(Number);
}

/** Reads a systemd unit as systemd does, as far as Holdfast's needs it. */
export function readUnit(file: string): { command: string[]; env: Record<string, string> } {
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n') : [];
  const words = (key: string) =>
    lines
      .filter((line) => line.startsWith(`${key}=`))
      .flatMap((line) => [...line.matchAll(/"((?:[^"\\]|\\.)*)"/g)])
      .map(([, word = '']) => word.replace(/\\(.)/g, '$1').replaceAll('%%', '%'));
  return {
    command: words('ExecStart').map((word) => word.replaceAll('$$', '$')),
    env: Object.fromEntries(
      words('Environment').map((pair) => [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)]),
    ),
  };
}
