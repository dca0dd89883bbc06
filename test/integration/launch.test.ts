import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { VERSION } from '../../core/base/version';
import { BIN } from '../support/cli';
import { scratch } from '../support/scratch';

/** Prints at exit whether V8 refused the bytecode of each module. */
const SPY = `
  const vm = require('node:vm');
  const refused = new Set();
  vm.Script = class extends vm.Script {
    constructor(...args) {
      super(...args);
      refused.add(this.cachedDataRejected);
    }
  };
  process.on('exit', () => console.log([...refused].join()));
`;

function start(program, args = ['--version']) {
  const spy = join(scratch(), 'spy.js');
  writeFileSync(spy, SPY);
  return execFileSync(process.execPath, ['--require', spy, program, ...args], { encoding: 'utf8', env: {} });
}

it('starts from the bytecode that the build made', () => {
  expect(start(BIN)).toBe(`${VERSION}\nfalse\n`);
});

it.each(['backup', 'restore'])('starts %s from the bytecode of its own program', (verb) => {
  expect(start(BIN, [verb, '--help'])).toMatch(new RegExp(`^Usage: holdfast ${verb} [^]*\\nfalse\\n$`));
});

it('starts from the source where the bytecode is damaged', () => {
  const copy = scratch();
  cpSync(dirname(BIN), copy, { recursive: true, filter: (path) => !path.endsWith('.node') });
  for (const name of readdirSync(copy))
    if (name.endsWith('.bytecode')) writeFileSync(join(copy, name), 'no'.repeat(99));
  expect(start(join(copy, 'holdfast.js'))).toBe(`${VERSION}\ntrue\n`);
});

it.each(['holdfast.js', 'engine.js'])('%s has Electron take .asar files for files', (name) => {
  const spy = join(scratch(), 'spy.js');
  // The engine would wait for its window.
  writeFileSync(spy, "process.on('exit', () => console.log(process.noAsar)); setImmediate(() => process.exit());");
  const args = ['--require', spy, join(dirname(BIN), name), '--version'];
  expect(execFileSync(process.execPath, args, { encoding: 'utf8', env: { HOLDFAST_HOME: scratch() } })).toMatch(
    /true\n$/,
  );
});
