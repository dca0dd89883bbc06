import { auditPageSchema, auditQuerySchema } from '../../core/protocol/audit';
import { overviewSchema } from '../../core/protocol/overview';
import { requireOperator } from '../access/access';
import { settleAudit } from '../audit/audit';
import { readEntries } from '../audit/audit-log';
import type { Feature } from '../routing/feature';
import { route } from '../routing/route';
import { readOverview } from './overview';

const getOverview = route({
  method: 'GET',
  path: '/overview',
  role: 'admin',
  summary: "Report usage, each source's age and upkeep, of the key's vault or for the operator of every vault",
  reply: overviewSchema,
  handle: ({ store, vault, operator }) => readOverview(store, operator ? null : vault),
});

const getAudit = route({
  method: 'GET',
  path: '/audit',
  role: 'admin',
  summary: "List who did what in the key's vault, or for the operator in every vault, newest first and in pages",
  query: auditQuerySchema,
  reply: auditPageSchema,
  async handle({ store, vault, operator, query }) {
    if ((query.vault ?? vault.name) !== vault.name) requireOperator({ operator });
    await settleAudit(store);
    return readEntries(store.catalog, operator ? null : vault, query);
  },
});

export const adminFeature: Feature = {
  routes: [getOverview, getAudit],
  start: ({ store }) => ({ close: () => settleAudit(store) }),
};
