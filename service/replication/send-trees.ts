import type { ObjectId } from '../../native/helper';
import { manifestsOrMissing } from '../catalog/objects/manifests';
import type { Job } from '../vault/job';
import { PackSender } from './pack-sender';
import type { SecondVault } from './second-vault';

const IDS_A_PROBE = 4096;

/**
 * Sends what these objects reach and the second vault lacks. It follows the references that the catalog has, which are
 * plain in a sealed vault too. Manifests go last, children first, so one that is there most likely has all below it;
 * with `thorough` that is not trusted. What is lost here is passed over, and the commit there then says so.
 */
export async function sendTrees(
  job: Job,
  second: SecondVault,
  roots: readonly ObjectId[],
  { thorough = false } = {},
): Promise<void> {
  const sender = new PackSender(job, second);
  const [walked, unsent] = [new Set<ObjectId>(), [] as ObjectId[]];
  // A stack, so that few ids wait at a time however wide the tree is.
  const pending = [...roots];
  while (pending.length > 0) {
    job.step(0);
    const ids = [...new Set(pending.splice(-IDS_A_PROBE))].filter((id) => !walked.has(id));
    const lacking = new Set(await second.lacking(ids));
    for (const { id, refs, missing } of await manifestsOrMissing(
      job.catalog,
      job.vault,
      thorough ? ids : [...lacking],
    )) {
      // What stays in `lacking` are the chunks that exist here.
      if (lacking.delete(id) && !missing) unsent.push(id);
      walked.add(id);
      pending.push(...(refs ?? []));
    }
    await sender.add('chunk', [...lacking]);
  }
  await sender.add('manifest', unsent.reverse());
  await sender.flush();
}
