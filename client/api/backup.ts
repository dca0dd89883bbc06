/** The door to one-off backups. */
export type { BackupOptions, BackupResult, LeftOut, SourceOptions } from '../backup/backup-types';
export { recallLeftOut, rememberLeftOut } from '../folder/left-out';
export { backup } from '../folder/transfer';
export type { ChangeMark } from '../../core/protocol/change-mark';
export { asChange, markChange, markSeenCommand, type SeenCommand } from '../folder/mark-change';
export { previewBackup, type BackupPreview, type PreviewOptions } from '../backup/preview';
