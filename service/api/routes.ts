import type { Route } from '../routing/route';
import { getInfo } from './get-info';
import { getSnapshot } from './get-snapshot';
import { getSnapshots } from './get-snapshots';
import { getSource } from './get-source';
import { getSources } from './get-sources';
import { getUsage } from './get-usage';
import { patchSnapshot } from './patch-snapshot';
import { postHistory } from './post-history';
import { postLookup } from './post-lookup';
import { postPack } from './post-pack';
import { postProbe } from './post-probe';
import { postRead } from './post-read';
import { postSnapshot } from './post-snapshot';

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
