import { MINUTE, SECOND } from '../../core/base/units';
import { getOpenApi } from '../app/openapi';
import type { Feature } from '../routing/feature';
import { allowOrigins } from './cross-origin';
import { repeat } from '../base/repeater';
import { LINK_ROUTES } from './routes/link-routes';
import { PART_ROUTES } from './routes/part-routes';
import { READ_ROUTES } from './routes/read-routes';
import { UPLOAD_ROUTES } from './routes/upload-routes';
import { WRITE_ROUTES } from './routes/write-routes';
import { sweepUploads } from './staging/expiry';
import { dropStaleEvents } from '../webhooks/deliveries';
import { startWebhooks } from '../webhooks/feature';

export const uploadsFeature: Feature = {
  routes: [...UPLOAD_ROUTES, ...PART_ROUTES, ...READ_ROUTES, ...WRITE_ROUTES, ...LINK_ROUTES, getOpenApi],
  start({ store }) {
    const { corsOrigins = [], uploadExpiry = Infinity } = store.options;
    const handler = corsOrigins.length > 0 ? allowOrigins(corsOrigins) : undefined;
    const senders = startWebhooks(store);
    const sweeper = repeat(
      Math.max(SECOND, Math.min(uploadExpiry / 2, 10 * MINUTE)),
      () => sweepUploads(store).then(() => dropStaleEvents(store)),
      (error) => store.log.error({ err: error }, 'expiry of uploads failed'),
    );
    return { handler, close: () => Promise.all([sweeper, ...senders].map((repeater) => repeater.close())) };
  },
};
