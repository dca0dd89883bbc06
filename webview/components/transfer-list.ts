import { arrange, element } from './dom';
import { TransferRow } from './transfer-row';
import type { Transfer, TransferAction } from './transfer-types';

export class TransferList {
  readonly node = element('ul', { class: 'transfers' });
  private rows = new Map<string, TransferRow>();

  constructor(private readonly steer: (id: string, action: TransferAction) => void) {}

  update(transfers: Transfer[]): void {
    for (const transfer of transfers) this.rows.get(transfer.id)?.update(transfer);
    this.rows = new Map(transfers.map((it) => [it.id, this.rows.get(it.id) ?? new TransferRow(it, this.steer)]));
    arrange(
      this.node,
      [...this.rows.values()].map(({ node }) => node),
    );
  }
}
