import { MINUTE } from '../../../core/base/units';
import { unreachable, type Api } from '../base/api';

const STALL_TIMEOUT = 2 * MINUTE;

export interface PartRequest {
  path: string;
  bytes: Blob;
  sha256: string;
  signal: AbortSignal;
  onProgress: (sent: number) => void;
}

/** With XMLHttpRequest, since `fetch` tells nothing of an upload's progress. */
export function putPart(api: Api, { path, bytes, sha256, signal, onProgress }: PartRequest): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    const abort = () => request.abort();
    let stall = setTimeout(abort, STALL_TIMEOUT);
    request.upload.onprogress = ({ loaded }) => {
      clearTimeout(stall);
      stall = setTimeout(abort, STALL_TIMEOUT);
      onProgress(loaded);
    };
    request.onloadend = () => {
      clearTimeout(stall);
      signal.removeEventListener('abort', abort);
      const { status } = request;
      if (status >= 200 && status < 300) resolve();
      else if (status === 0) reject(unreachable());
      else reject(api.refusal(status, request.responseText, request.getResponseHeader('Retry-After')));
    };
    signal.addEventListener('abort', abort);
    request.open('PUT', api.url(path));
    request.setRequestHeader('Authorization', api.authorization);
    request.setRequestHeader('Content-Type', 'application/octet-stream');
    request.setRequestHeader('X-Checksum-Sha256', sha256);
    request.send(bytes);
  });
}
