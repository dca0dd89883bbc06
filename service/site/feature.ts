import type { Feature } from '../routing/feature';
import { getDownloadState, noteDownload } from './download-states';
import { getArchive } from './get-archive';
import { getPreview } from './get-preview';
import { getThumbnail } from './get-thumbnail';
import { getTimeline } from './get-timeline';
import { servePage } from './page';
import { thumbnailsOf } from './thumbnails';

export const siteFeature: Feature = {
  routes: [getTimeline, getPreview, getThumbnail, getArchive, getDownloadState],
  start({ store }) {
    return {
      handler(req, res, next) {
        noteDownload(store, req, res);
        return servePage(req, res, next);
      },
      close: () => thumbnailsOf(store).decoder.close(),
    };
  },
};
