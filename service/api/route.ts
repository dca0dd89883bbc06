import type * as z from 'zod';
import type { Role } from '../../core/protocol';
import type { Access } from '../access';
import type { Store } from '../store';

/** A request that was authorised and validated. */
export interface Call<Params, Query, Body> extends Access {
  store: Store;
  params: Params;
  query: Query;
  body: Body;
  /** The binary body, or empty. Valid until the handler has settled. */
  bytes: Buffer;
}

export interface BinaryBody {
  type: string;
  summary: string;
  limit: number;
  /** For a route that also has a JSON `body`: takes that out of a request of this type. */
  split?(bytes: Buffer): { json: unknown; bytes: Buffer };
}

/** JSON that is already serialised. */
export class JsonText {
  constructor(readonly text: string) {}
}

export type BinaryReply = Buffer | AsyncIterable<Buffer>;

/** A route of the API, as data. */
export interface Route<Params = unknown, Query = unknown, Body = unknown, Reply = unknown> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Below `API_ROOT`, with `:name` for each of `params`. */
  path: string;
  /** The least that a key needs. */
  role: Role;
  summary: string;
  params?: z.ZodType<Params>;
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  binary?: BinaryBody;
  /** The schema of a JSON reply, or what a binary one holds. */
  reply: z.ZodType<Reply> | { binary: string };
  handle(call: Call<Params, Query, Body>): Promise<NoInfer<Reply> | JsonText | BinaryReply>;
}

/** Gives the handler the types of the schemas. */
export function route<Params, Query, Body, Reply = never>(declared: Route<Params, Query, Body, Reply>): Route {
  return declared;
}
