import type { Machines } from '../../client/api/history';
import type { MachineFacts } from '../../core/tree/machines';

/** To spread into a table. It is empty while all is from this machine. */
export function machineColumn(machines: Machines): { heading: string[]; cell: (row: MachineFacts) => string[] } {
  return machines.matter
    ? { heading: ['MACHINE'], cell: (row) => [machines.nameOf(row)] }
    : { heading: [], cell: () => [] };
}
