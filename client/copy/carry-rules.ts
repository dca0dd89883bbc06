import { isDeepStrictEqual } from 'node:util';
import { hasCode } from '../../core/base/errors';
import type { Ends } from './tree-sender';

/**
 * Gives a source its keep rules at the destination, before any snapshot arrives that the default ones would thin. Returns
 * a warning where it cannot. A copy removes nothing, so a history that is there already gets only rules that keep all.
 */
export async function carryRules({ from, to, sending }: Ends, source: string, target: string): Promise<string | null> {
  const here = await from.upkeep?.retention(source);
  if (!here || here.isDefault) return null;
  const there = await to.upkeep.retention(target);
  if (isDeepStrictEqual(here.rules, there.rules)) return null;
  const notCarried = (why: string) =>
    `The keep rules of "${source}" were not copied, as ${why}. ${to.url} thins it by ` +
    `${there.isDefault ? 'the default rules' : 'other rules'}. See them, and set them there, with "holdfast retention".`;
  if (!there.isDefault) return notCarried('it has its own there');
  if (here.rules.last !== 'all' && (await to.latest(target, sending)))
    return notCarried('they might remove snapshots that are only there');
  try {
    await to.upkeep.setRetention(target, here.rules);
    return null;
  } catch (error) {
    if (!hasCode(error, 'forbidden')) throw error;
    return notCarried('that needs a key with the role "admin"');
  }
}
