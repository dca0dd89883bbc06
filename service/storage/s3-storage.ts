import { createHash } from 'node:crypto';
import type { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type GetObjectCommandOutput,
  type S3Client,
} from '@aws-sdk/client-s3';
import type { S3Address } from './s3-address';
import { createS3Client, STALL_TIMEOUT, type S3Settings } from './s3-client';
import { httpStatus, s3Error } from './s3-errors';
import type { Storage, StoredFile } from './storage';

/** The library repeats a request that fails or is throttled, but not one whose reply breaks off. */
const BODY_ATTEMPTS = 3;

export class S3Storage implements Storage {
  readonly location: string;
  private readonly client: S3Client;

  private constructor(
    private readonly address: S3Address,
    private readonly settings: S3Settings,
  ) {
    this.location = address.location;
    this.client = createS3Client(settings);
  }

  /** Rejects with what is wrong with the endpoint, the bucket or the credentials. */
  static async open(address: S3Address, settings: S3Settings = {}): Promise<S3Storage> {
    const storage = new S3Storage(address, settings);
    try {
      await storage.listPage('', 1);
      return storage;
    } catch (error) {
      storage.close();
      throw error;
    }
  }

  async put(name: string, parts: readonly Buffer[]): Promise<void> {
    const Body = Buffer.concat(parts);
    const ContentMD5 = createHash('md5').update(Body).digest('base64');
    await this.client
      .send(new PutObjectCommand({ ...this.object(name), Body, ContentMD5 }))
      .catch((error: unknown) => this.fail(error, name));
  }

  async get(name: string, start: number, length: number): Promise<Buffer | null> {
    const request = { ...this.object(name), Range: `bytes=${start}-${start + length - 1}` };
    for (let attempt = 1; ; attempt++) {
      let reply: GetObjectCommandOutput | undefined;
      try {
        reply = await this.client.send(new GetObjectCommand(request));
        return await readRange(reply, start, length, this.settings.stallTimeout ?? STALL_TIMEOUT);
      } catch (error) {
        // Any other 404, such as a proxy's or that of a missing bucket, says nothing of the file.
        if ((error as Error).name === 'NoSuchKey') return null;
        if (httpStatus(error) === 416) return Buffer.alloc(0);
        if (!reply || attempt === BODY_ATTEMPTS) this.fail(error, name);
      }
    }
  }

  async *list(prefix: string): AsyncGenerator<StoredFile> {
    let next: string | undefined;
    do {
      const page = await this.listPage(prefix, this.settings.pageSize, next);
      for (const { Key = '', Size = 0 } of page.Contents ?? []) {
        // Consoles and mounts make such empty objects to stand for folders.
        if (!Key.endsWith('/')) yield { name: Key.slice(this.address.prefix.length), size: Size };
      }
      next = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (next);
  }

  async remove(name: string): Promise<void> {
    await this.client
      .send(new DeleteObjectCommand(this.object(name)))
      .catch((error: Error) => error.name === 'NoSuchKey' || this.fail(error, name));
  }

  close(): void {
    this.client.destroy();
  }

  private async listPage(prefix: string, MaxKeys?: number, ContinuationToken?: string) {
    const { Bucket, Key: Prefix } = this.object(prefix);
    const command = new ListObjectsV2Command({ Bucket, Prefix, MaxKeys, ContinuationToken });
    const page = await this.client.send(command).catch(this.fail);
    // Any web page parses as an empty listing.
    if (page.IsTruncated === undefined || (page.IsTruncated && !page.NextContinuationToken)) {
      this.fail(new Error('its answer is not a whole S3 listing'));
    }
    return page;
  }

  private object(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.address.bucket, Key: this.address.prefix + name };
  }

  private readonly fail = (error: unknown, name?: string): never => {
    throw s3Error(error, this.location, name);
  };
}

/** A reply that is short must fail, since callers take a short read for a damaged pack. */
async function readRange(reply: GetObjectCommandOutput, start: number, length: number, stall: number): Promise<Buffer> {
  const body = reply.Body as Readable;
  const timer = setTimeout(() => body.destroy(new Error('its reply stalled')), stall);
  const parts: Buffer[] = [];
  try {
    for await (const part of body) {
      parts.push(part as Buffer);
      timer.refresh();
    }
  } finally {
    clearTimeout(timer);
  }
  const bytes = Buffer.concat(parts);
  // A store may answer a range with the whole file.
  if (!reply.ContentRange && reply.ETag && bytes.length === reply.ContentLength) {
    return bytes.subarray(start, start + length);
  }
  const [, from, size] = /^bytes (\d+)--?\d+\/(\d+)$/.exec(reply.ContentRange ?? '') ?? [];
  if (Number(from) === start && bytes.length === Math.min(length, Number(size) - start)) return bytes;
  throw new Error('its reply is not the range that was asked for');
}
