import { mkdirSync, mkdtempSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { formatBytes } from '../../core/base/units';
import { editorSuite } from './editor';
import { remove, watchSteal } from './measure';
import type { Settings } from './report';
import { bytesSuite } from './suite-bytes';
import { crowdSuite } from './suite-crowd';
import { devicesSuite } from './suite-devices';
import { foldersSuite } from './suite-folders';
import { growthSuite } from './suite-growth';
import { historySuite } from './suite-history';
import { linkSuite } from './suite-link';
import { loadEnginesSuite, loadSuite } from './suite-load';
import { paritySuite } from './suite-parity';
import { localSuite, threadsSuite, twinSuite } from './suite-local';
import { catalogSuite, savesSuite } from './suite-saves';
import { undoSuite } from './suite-undo';
import { databaseSuite, watchingSuite } from './suite-watching';

const SUITES: Record<string, (settings: Settings) => Promise<void>> = {
  link: linkSuite,
  local: localSuite,
  saves: savesSuite,
  bytes: bytesSuite,
  parity: paritySuite,
  watching: watchingSuite,
  database: databaseSuite,
  history: historySuite,
  undo: undoSuite,
  folders: foldersSuite,
  crowd: crowdSuite,
  load: loadSuite,
  'load-engines': loadEnginesSuite,
  catalog: catalogSuite,
  growth: growthSuite,
  devices: devicesSuite,
  editor: editorSuite,
  threads: threadsSuite,
  twin: twinSuite,
};

// With this set, Node parses every certificate at each start, which is no part of any case here.
delete process.env.NODE_EXTRA_CA_CERTS;

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      rounds: { type: 'string', default: '3' },
      seconds: { type: 'string', default: '100' },
      alone: { type: 'boolean', default: false },
    },
  });
  const names = positionals.length > 0 ? positionals : Object.keys(SUITES);
  const [rounds, seconds] = [Number(values.rounds), Number(values.seconds)];
  const isCount = (value: number) => Number.isInteger(value) && value >= 1;
  if (names.some((name) => !Object.hasOwn(SUITES, name)) || !isCount(rounds) || !isCount(seconds)) {
    throw new Error(`usage: npm run bench -- [${Object.keys(SUITES).join('|')}]… [--rounds N] [--seconds N] [--alone]`);
  }
  console.log(
    `${availableParallelism()} cores of ${cpus()[0]?.model}, ${formatBytes(totalmem())}, Node ${process.version}; medians of ${rounds}.`,
  );
  const root = mkdtempSync(join(tmpdir(), 'holdfast-bench-'));
  try {
    for (const name of names) {
      const work = join(root, name);
      mkdirSync(work);
      const stolen = watchSteal();
      await SUITES[name]!({ work, rounds, seconds, peers: !values.alone });
      console.log(`\nThe machine's host withheld ${stolen()} of the CPU time during \`${name}\`.`);
      await remove(work);
    }
  } finally {
    await remove(root);
  }
}

main().catch((error: unknown) => {
  console.error(error);
  process.exit(1);
});
