import { Readable } from 'node:stream';
import type { Request, Response } from 'express';
import type { StorageEngine } from 'multer';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError, messageOf } from '../../../core/base/errors';
import type { NewUpload } from '../../../core/protocol/uploads';
import { streamBody } from '../../http/consume-body';
import { discardPart } from '../staging/part-rows';
import { stagePart, type Intake } from '../staging/stage-part';
import type { StagedFile } from './add-files';
import { checkDestination } from './destination';

const MOST_FILES = 1000;

/** Stages each file of a form as it arrives, and gives them to `use`. `folder.path` is where they go. */
export async function withFormFiles<T>(
  intake: Intake & { req: Request; res: Response },
  folder: NewUpload,
  use: (files: StagedFile[]) => Promise<T>,
): Promise<T> {
  const { store, vault } = intake;
  const files: StagedFile[] = [];
  const stage = async ({ originalname, stream }: Express.Multer.File) => {
    const path = `${folder.path}/${pathInForm(originalname)}`;
    const request = await checkDestination(store, vault, { ...folder, path });
    for (const earlier of files) requireApart(earlier.request.path, request.path);
    files.push({ request, parts: [await stagePart(intake, { data: stream.iterator({ destroyOnReturn: false }) })] });
  };
  try {
    await readForm(intake, stage);
    if (files.length > 0) return await use(files);
    throw new HoldfastError('bad_request', 'The request holds no file. Send a form, as "curl -F file=@NAME" does.');
  } finally {
    for (const { parts } of files) await discardPart(store, vault, parts[0]!.token);
  }
}

/**
 * A relative name keeps its folders, as a browser gives them for a folder that was picked. Some programs send the whole
 * path that the file has on their machine, and of that only the last name is meant.
 */
function pathInForm(name: string): string {
  const path = name.replaceAll('\\', '/');
  if (/(^|\/)\.?$/.test(path)) {
    throw new HoldfastError(
      'bad_request',
      `"${printable(name)}" in the form does not end in a file's name. Rename it.`,
    );
  }
  return /^([a-z]:)?\//i.test(path) ? path.slice(path.lastIndexOf('/') + 1) : path;
}

function requireApart(one: string, other: string): void {
  const [short, long] = one.length < other.length ? [one, other] : [other, one];
  if (!`${long}/`.startsWith(`${short}/`)) return;
  const what = short === long ? 'two files' : 'both a file and a folder';
  throw new HoldfastError('bad_request', `The form has ${what} named "${printable(short)}". Rename one.`);
}

/** Calls `stage` for one file at a time, and settles only when no such call is running. */
async function readForm(
  { req, res, bodies }: Intake & { req: Request; res: Response },
  stage: (file: Express.Multer.File) => Promise<void>,
): Promise<void> {
  const { default: multer } = await import('multer');
  // In place of the request, multer gets a stream that times out, and that can be ended without losing the connection.
  const body = Readable.from(streamBody(req, { limit: Infinity, stallTimeout: bodies.stallTimeout }));
  const headers = { 'content-type': req.headers['content-type'], 'transfer-encoding': 'chunked' };
  const form = Object.assign(body, { headers }) as unknown as Request;
  const streams = [body];
  let staging = Promise.resolve();
  try {
    // On a failure multer would first read the rest of the body, however long, so this does not wait for it.
    await new Promise<void>((resolve, reject) => {
      const storage: StorageEngine = {
        _handleFile(_req, file, done) {
          streams.push(file.stream.on('error', (error) => reject(malformedForm(error))));
          (staging = staging.then(() => stage(file))).then(() => done(), reject);
        },
        _removeFile: (_req, _file, done) => done(null),
      };
      const limits = { files: MOST_FILES, fields: 100, fieldSize: 4096 };
      const parse = multer({ storage, limits, preservePath: true, defParamCharset: 'utf8' }).any();
      body.on('error', reject);
      void parse(form, res, (error?: unknown) => (error ? reject(malformedForm(error)) : resolve()));
    });
  } finally {
    for (const stream of streams) stream.destroy();
    await staging.catch(() => {});
  }
}

function malformedForm(error: unknown): HoldfastError {
  return new HoldfastError('malformed', `The form cannot be read: ${messageOf(error)}. Check it, and send it again.`);
}
