import { KiB } from '../../core/base/limits';
import { toUtf8 } from '../../core/base/text-file';
import { filePathParams, previewSchema, versionQuery } from '../../core/protocol/uploads';
import { streamFile } from '../../core/tree/file-reader';
import { auditRead } from '../audit/audit';
import { route } from '../routing/route';
import { locateFile } from '../vault/read/locate-file';
import { beginsLikeImage } from './image-header';
import { requireFile } from './require-file';

const PREVIEW_BYTES = 256 * KiB;

export const getPreview = route({
  method: 'GET',
  path: '/previews/:source/*path',
  role: 'read',
  summary: 'Read the first 256 KiB of a file as text, which is null for a binary file',
  params: filePathParams,
  query: versionQuery,
  reply: previewSchema,
  async handle({ store, vault, keyId, req, params, query }) {
    const { tree, entry } = await locateFile(store, vault, { ...params, ...query });
    requireFile(entry);
    auditRead({ store, vault, keyId, req }, 'read', 'previews of files');
    const parts: Buffer[] = [];
    for await (const part of streamFile(tree, entry, 0, Math.min(entry.size, PREVIEW_BYTES))) parts.push(part);
    const truncated = entry.size > PREVIEW_BYTES;
    const bytes = Buffer.concat(parts);
    if (beginsLikeImage(bytes)) return { text: null, truncated, image: true as const };
    return { text: readable(toUtf8(bytes), truncated), truncated };
  },
});

function readable(bytes: Buffer, truncated: boolean): string | null {
  const controls = bytes.toString('latin1').match(/[\x01-\x07\x0e-\x1a]/g)?.length ?? 0;
  if (bytes.includes(0) || controls > bytes.length / 50) return null;
  let text: string;
  try {
    // As a stream, a character that the cut went through is dropped.
    text = new TextDecoder('utf-8', { fatal: true }).decode(bytes, { stream: truncated });
  } catch {
    // Except as a stream, Node 20 takes this encoding for Latin-1, which has no € and no curly quotes.
    text = new TextDecoder('windows-1252').decode(bytes, { stream: true });
  }
  return text.replace(/\r\n?/g, '\n');
}
