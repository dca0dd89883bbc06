import type { Request, Response } from 'express';
import type * as z from 'zod';
import type { Role } from '../../core/protocol/snapshots';
import type { LinkKind } from '../../core/protocol/uploads';
import type { Access } from '../access/access';
import type { LinkTarget } from '../access/signed-link';
import type { BodyReader } from '../http/body-reader';
import type { Store } from '../store/store';

/** A request that was authorised and validated. */
export interface Call<Params, Query, Body, Headers = unknown> extends Access {
  store: Store;
  params: Params;
  query: Query;
  headers: Headers;
  body: Body;
  /** The binary body, or empty. Valid until the handler has settled. */
  bytes: Buffer;
  /** What the signed link names, on a route that takes one. */
  link: LinkTarget | null;
  bodies: BodyReader;
  req: Request;
  res: Response;
  /** How long a client may send or take nothing, in milliseconds. */
  stallTimeout: number;
}

export interface BinaryBody {
  type: string;
  summary: string;
  limit: number;
  /** Returns a function that is called as one body arrives, and whose promise pauses the reading. */
  throttle?(store: Store): () => Promise<void> | undefined;
  /** For a route that also has a JSON `body`: takes that out of a request of this type. */
  split?(bytes: Buffer): { json: unknown; bytes: Buffer };
}

/** JSON that is already serialised, whole or in parts. */
export class JsonText {
  constructor(readonly text: string | AsyncIterable<Buffer>) {}
}

export type BinaryReply = Buffer | AsyncIterable<Buffer>;

/** A route of the API, as data. */
export interface Route<Params = unknown, Query = unknown, Body = unknown, Reply = unknown, Headers = unknown> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Below `API_ROOT`, with `:name` for each of `params`. A last `*name` takes any number of segments, or none. */
  path: string;
  /** The least that a key needs. */
  role: Role;
  /** A signed link of this kind takes the place of a key. The path must end in `:name`. */
  link?: LinkKind;
  /** The code of an invitation takes the place of a key. */
  invite?: true;
  /** It makes room, so an admin may call it however far the vault is past its quota. A `DELETE` always may. */
  frees?: true;
  /** It only checks what is stored, so it runs on a store that is read-only. */
  checks?: true;
  summary: string;
  params?: z.ZodType<Params>;
  query?: z.ZodType<Query>;
  /** By their names in lower case. */
  headers?: z.ZodType<Headers>;
  /** A request may have none if the schema is optional. */
  body?: z.ZodType<Body>;
  binary?: BinaryBody;
  /** A body of any length, which the handler reads from `req`. */
  stream?: { type: string; summary: string; schema?: z.ZodType };
  /** Of success; 200 by default. */
  status?: number;
  /** The schema of a JSON reply, what a binary one holds, what the handler itself writes to `res`, or null for 204. */
  reply: z.ZodType<Reply> | { binary: string } | { raw: string; type: string } | null;
  handle(call: Call<Params, Query, Body, Headers>): Promise<NoInfer<Reply> | JsonText | BinaryReply>;
}

/** Gives the handler the types of the schemas. */
export function route<Params, Query, Body, Reply = void, Headers = unknown>(
  declared: Route<Params, Query, Body, Reply, Headers>,
): Route {
  return declared;
}
