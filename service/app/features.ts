import { adminFeature } from '../admin/feature';
import { alertsFeature } from '../alerts/feature';
import { ROUTES } from '../api/routes';
import { keysFeature } from '../keys/feature';
import { maintenanceFeature } from '../maintenance/feature';
import { operationsFeature } from '../operations/feature';
import { replicationFeature } from '../replication/feature';
import type { Feature } from '../routing/feature';
import type { Route } from '../routing/route';
import { siteFeature } from '../site/feature';
import { uploadsFeature } from '../uploads/feature';
import { webhooksFeature } from '../webhooks/feature';
import { openApiRoute } from './openapi';

export const FEATURES: readonly Feature[] = [
  operationsFeature,
  adminFeature,
  keysFeature,
  maintenanceFeature,
  uploadsFeature,
  webhooksFeature,
  replicationFeature,
  alertsFeature,
  { routes: [openApiRoute(allRoutes)] },
  siteFeature,
];

export function allRoutes(): Route[] {
  return [...ROUTES, ...FEATURES.flatMap(({ routes }) => routes)];
}
