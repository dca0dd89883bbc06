/**
 * `holdfast hook`, as a program of its own: it has to start at once, and no usage error may reach it. To an agent, status 2
 * means "block", and plain output may enter the prompt. So whatever happens, it prints `{}` and exits with 0, in time.
 */
import { writeSync } from 'node:fs';
import {
  askWatcher,
  edgeRequest,
  holdfastHome,
  knownFolderAround,
  routeOf,
  type KnownFolder,
} from '../../client/api/basics';
import { printable } from '../../core/base/byte-path';
import { messageOf } from '../../core/base/errors';
import { decodeTextFile } from '../../core/base/text-file';
import { readPayload, type TurnEdge } from './hook-payload';

/** The agent waits meanwhile. A snapshot that is cut off is simply not made. */
const DEADLINE = 4000;
const LARGEST_PAYLOAD = 64 * 1024 * 1024;

function finish(trouble?: unknown): never {
  try {
    writeSync(1, '{}\n');
    if (trouble)
      writeSync(2, `holdfast: This turn may not be listed as one change. ${printable(messageOf(trouble))}\n`);
  } catch {
    // The agent has stopped listening.
  }
  process.exit(0);
}

/** An agent may leave the pipe open after its JSON. */
async function readInput(): Promise<unknown> {
  const parts: Buffer[] = [];
  let size = 0;
  const parsed = () => {
    try {
      return JSON.parse(decodeTextFile(Buffer.concat(parts))) as unknown;
    } catch {
      return undefined;
    }
  };
  for await (const part of process.stdin as AsyncIterable<Buffer>) {
    if ((size += part.length) > LARGEST_PAYLOAD) continue;
    parts.push(part);
    const whole = part.subarray(-8).includes('}') ? parsed() : undefined;
    if (whole) return whole;
  }
  return parsed();
}

function foldersOf({ folders }: TurnEdge): KnownFolder[] {
  // Claude Code's `cwd` follows its shell, which may have left the project.
  const project = process.env.CLAUDE_PROJECT_DIR;
  const paths = [...(folders.length > 0 ? folders : [process.cwd()]), ...(project ? [project] : [])];
  const known = paths.map((path) => knownFolderAround(path));
  return [...new Map(known.flatMap((folder) => (folder ? [[folder.source.path, folder]] : []))).values()];
}

async function markEdge(folder: KnownFolder, { mark }: TurnEdge): Promise<void> {
  const named = process.env.HOLDFAST_SERVER?.trim();
  const { server } = routeOf(named ? { server: named } : folder.service, holdfastHome());
  if (await askWatcher(holdfastHome(), { ...folder.source, server }, edgeRequest(mark))) return;
  await (await import('./hook-connected')).markConnected(folder, mark);
}

async function main(): Promise<void> {
  const payload = await readInput();
  if (payload === undefined) throw new Error('Standard input held no JSON.');
  const edge = readPayload(payload);
  if (!edge) return;
  const outcomes = await Promise.allSettled(foldersOf(edge).map((folder) => markEdge(folder, edge)));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}

process.on('uncaughtException', finish);
setTimeout(() => finish('Its snapshot took too long.'), DEADLINE);
main().then(() => finish(), finish);
