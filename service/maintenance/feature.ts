import type { Feature } from '../feature';
import { eraseOnDelete } from './catalog-space';
import { watchGeneration } from './generation';
import { fillReserve } from './reserve';
import { MAINTENANCE_ROUTES } from './routes';
import { startSchedule } from './schedule';

export const maintenanceFeature: Feature = {
  routes: MAINTENANCE_ROUTES,
  async start({ store }) {
    const nextGeneration = await watchGeneration(store);
    await eraseOnDelete(store.catalog);
    await fillReserve(store);
    return { close: startSchedule(store, nextGeneration) };
  },
};
