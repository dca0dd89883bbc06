import { readFileSync } from 'node:fs';
import type { Plugin } from 'esbuild';

/**
 * The client uses axios's `http` adapter and sends no forms. These parts would load Node's whole `fetch` and a
 * table of MIME types at every start.
 */
export const slimAxios: Plugin = {
  name: 'slim-axios',
  setup(plugin) {
    plugin.onLoad({ filter: /axios.lib.utils\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replaceAll('G.FormData', 'undefined'),
    }));
    plugin.onLoad({ filter: /axios.lib.adapters.fetch\.js$/ }, () => ({
      contents: 'export const getFetch = () => false;',
    }));
    plugin.onLoad({ filter: /axios.lib.platform.node.classes.FormData\.js$/ }, () => ({
      contents: 'export default null;',
    }));
  },
};
