import { ROUTES } from '../api/routes';
import { keysFeature } from '../keys/feature';
import { maintenanceFeature } from '../maintenance/feature';
import { operationsFeature } from '../operations/feature';
import type { Feature } from '../routing/feature';
import type { Route } from '../routing/route';
import { siteFeature } from '../site/feature';
import { uploadsFeature } from '../uploads/feature';
import { webhooksFeature } from '../webhooks/feature';
import { openApiRoute } from './openapi';

export const FEATURES: readonly Feature[] = [
  operationsFeature,
  keysFeature,
  maintenanceFeature,
  uploadsFeature,
  webhooksFeature,
  { routes: [openApiRoute(allRoutes)] },
  siteFeature,
];

export function allRoutes(): Route[] {
  return [...ROUTES, ...FEATURES.flatMap(({ routes }) => routes)];
}
