import type { RequestHandler } from 'express';
import type { Route } from './route';
import type { ApiParts } from './router';

/** A part of the service with routes of its own, and perhaps work in the background. */
export interface Feature {
  routes: readonly Route[];
  start?(parts: ApiParts): RunningFeature | Promise<RunningFeature>;
}

export interface RunningFeature {
  /** Sees every request ahead of the API, and authorises by itself those that it answers. */
  handler?: RequestHandler;
  /** Called after the last request has ended, while the catalog is still open. */
  close?(): unknown;
}
