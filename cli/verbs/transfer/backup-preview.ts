import { previewBackup, type BackupPreview, type SourceOptions } from '../../../client/api/backup';
import { formatBytes, formatCount } from '../../../core/base/units';
import type { CommonFlags } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { print, printResult, section, warn } from '../../terminal/output';

export async function showPreview(options: SourceOptions, flags: CommonFlags & { list?: boolean }): Promise<void> {
  const taken: BackupPreview['largestFiles'] = [];
  const onFile = flags.list
    ? (file: (typeof taken)[number]) => (flags.json ? taken.push(file) : print(file.path))
    : undefined;
  const preview = await previewBackup({ ...options, onFile, onWarning: warn });
  const { path, files, bytes, largestFolders, largestFiles, leftOut, leftOutCount, problems } = preview;
  const size = (weight: { bytes: number }) => formatBytes(weight.bytes).padStart(10);
  if (problems.length > 0) exitPartial();
  if (flags.list && !flags.json) return problems.forEach((problem) => warn(`${problem.path}: ${problem.message}`));
  printResult(flags, { dryRun: true, ...preview, ...(flags.list && { taken }) }, () => [
    `A backup of ${path} would take ${formatCount(files, 'file')}, ${formatBytes(bytes)}. Nothing was read or sent.`,
    ...section(
      'Largest folders',
      largestFolders.map((folder) => `${size(folder)}  ${folder.path}/ (${formatCount(folder.files, 'file')})`),
    ),
    ...section(
      'Largest files',
      largestFiles.map((file) => `${size(file)}  ${file.path}`),
    ),
    ...section(
      'Left out',
      leftOut.map((one) => `${one.path}: ${one.why}`),
      leftOutCount,
    ),
    ...section(
      'Cannot be read',
      problems.map((problem) => `${problem.path}: ${problem.message}`),
    ),
  ]);
}
