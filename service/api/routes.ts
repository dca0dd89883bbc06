import type { Route } from '../routing/route';
import { postProbe, postRead } from './read-routes';
import { getSnapshot, getSnapshots, patchSnapshot, postHistory, postLookup } from './snapshot-routes';
import { getSource, getSources } from './source-routes';
import { getInfo, getUsage } from './vault-routes';
import { postPack, postSnapshot } from './write-routes';

export const ROUTES: readonly Route[] = [
  getInfo,
  getUsage,
  postProbe,
  postPack,
  postSnapshot,
  getSnapshots,
  getSnapshot,
  postHistory,
  patchSnapshot,
  getSources,
  getSource,
  postRead,
  postLookup,
];
