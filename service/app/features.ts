import type { Route } from '../routing/route';
import { ROUTES } from '../api/routes';
import type { Feature } from '../routing/feature';
import { keysFeature } from '../keys/feature';
import { maintenanceFeature } from '../maintenance/feature';
import { operationsFeature } from '../operations/feature';
import { siteFeature } from '../site/feature';
import { uploadsFeature } from '../uploads/feature';

export const FEATURES: readonly Feature[] = [
  operationsFeature,
  keysFeature,
  maintenanceFeature,
  uploadsFeature,
  siteFeature,
];

export function allRoutes(): Route[] {
  return [...ROUTES, ...FEATURES.flatMap(({ routes }) => routes)];
}
