import { eraseOnDelete } from '../catalog/engines/sqlite-upkeep';
import type { Feature } from '../routing/feature';
import { watchGeneration } from '../store/generation';
import { fillReserve } from '../store/reserve';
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
