/** The door to thinning, pruning, checking and copying. */
export { copySnapshots } from '../copy/copy';
export type { CopiedSource, CopyOptions, CopyResult } from '../copy/copy-types';
export { drill, type DrillOptions } from '../upkeep/drill/drill';
export { drillLines, type DrillReport } from '../upkeep/drill/drill-report';
export { forget, getRetention, setRetention } from '../upkeep/forget';
export { forgetPath } from '../upkeep/purge/forget-path';
export type { ForgetPathOptions, ForgetPathResult, RemovedPath, Survivor } from '../upkeep/purge/purge-types';
export { notCovered, type NotCovered } from '../upkeep/not-covered';
export { verifyVaults, type VaultCheck } from '../upkeep/verify-vaults';
export { estimatePrune, prune, type PruneOptions, type PruneReport } from '../upkeep/prune';
export { verify, type VerifyOptions, type VerifyReport } from '../upkeep/verify';
export { removeTitles } from '../changes/remove-titles';
export { renameSource, type RenameResult } from '../upkeep/rename-source';
