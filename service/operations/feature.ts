import { Router } from 'express';
import { Registry } from 'prom-client';
import type { Feature } from '../routing/feature';
import { NodeMetrics } from './node-metrics';
import { readinessCheck } from './readiness';
import { vaultMetrics } from './vault-metrics';

export const operationsFeature: Feature = {
  routes: [],
  start({ store, authenticate }) {
    const [node, readiness] = [new NodeMetrics(store), readinessCheck(store)];
    const handler = Router({ caseSensitive: true }).use(node.timeRequest);
    handler.get('/readyz', async (_req, res) => {
      const parts = await readiness();
      const ready = parts.catalog && parts.storage;
      res.status(ready ? 200 : 503).set('Cache-Control', 'no-store');
      res.json({ status: ready ? 'ok' : 'unavailable', ...parts });
    });
    handler.get('/metrics', async (req, res) => {
      const { vault, operator } = await authenticate(req, 'Bearer');
      const vaults = await (await vaultMetrics(store, operator ? null : vault)).metrics();
      // The node's own figures would tell one vault when the others are at work.
      const text = operator ? `${await node.text(await readiness())}\n${vaults}` : vaults;
      res.set({ 'Content-Type': Registry.PROMETHEUS_CONTENT_TYPE, 'Cache-Control': 'no-store' }).end(text);
    });
    return { handler };
  },
};
