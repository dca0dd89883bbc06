import { Option } from 'commander';
import { someText } from './verb';

export interface MachineFlag {
  machine?: string;
}

export function machineOption(): Option {
  return new Option('--machine <name>', 'only what that machine saved: its name as listed, or "this"').argParser(
    someText,
  );
}
