/** The JSON of the API. The service validates with these schemas; the client imports their types alone. */
import * as z from 'zod';
import { LIMITS } from '../base/limits';
import { DAY } from '../base/units';
import { changeMarkSchema, reflogLineSchema } from './change-mark';

const count = z.number().int().nonnegative();
const time = z.iso.datetime();
export const objectIdSchema = z.string().regex(/^[0-9a-f]{64}$/, 'must be 64 lower-case hex digits');
export const snapshotIdSchema = z.string().regex(/^[0-9a-f]{32}$/, 'must be 32 lower-case hex digits');
/** What no database takes as text: a NUL, or half of a surrogate pair. */
export const UNSTORABLE_TEXT = /[\0\p{Cs}]/gu;
const recordedNameSchema = z
  .string()
  .min(1)
  .max(2 * LIMITS.sourceNameBytes);
/** Wide enough for the sealed form of any name; `checkSourceName` has the rules for plain ones. */
export const storedNameSchema = recordedNameSchema.refine(
  (name) => name.search(UNSTORABLE_TEXT) < 0,
  'must hold no NUL and no half of a surrogate pair',
);
const storedLabelSchema = z
  .string()
  .min(1)
  .max(5 * LIMITS.labelLength);
/** Relative to the source, as `pathToText` writes it. */
const path = z.string().max(LIMITS.pathBytes);

/** Milliseconds from arrival in which no keep rule removes the snapshot. It is plain in a sealed vault too. */
const keepFor = count.max(366 * DAY);

const problemSchema = z.object({
  path,
  /** `pending`: a save went ahead of the first backup, which had not reached this yet. */
  reason: z.enum(['unreadable', 'unstable', 'bad_sectors', 'pending']),
  message: z.string(),
  /** Byte ranges, as offset and length, that could not be read and are stored as zeros. */
  ranges: z.array(z.tuple([count, count])).optional(),
});

const changeSchema = z.object({
  path,
  kind: z.enum(['file', 'folder', 'symlink']),
  /** An added or deleted folder stands for all that is in it. A new mtime alone is no change. */
  change: z.enum(['added', 'modified', 'deleted']),
});

const leftOutSchema = z.object({
  /** All that was left out. A folder counts once. */
  count,
  /** A sample of them, by reason. With `newly`, the state before still held these paths. */
  groups: z.array(z.object({ why: z.string(), paths: z.array(path), newly: z.boolean().optional() })),
});

/** What a snapshot says of itself. A sealed vault encrypts all of it. Unknown fields are kept. */
const detailsSchema = z.looseObject({
  /** The tree of a file or a device is a folder with that one entry. */
  kind: z.enum(['folder', 'file', 'device']),
  host: z.string(),
  /** Stays the same when the host's name changes. Absent in older snapshots. */
  machine: z.string().max(64).optional(),
  path: z.string(),
  /** Stays the same when the folder is moved within its file system. For a device, its stable id. */
  identity: z.string().optional(),
  /** By the client's clock. */
  takenAt: time,
  /** `manual`, `save`, `change`, `baseline`, `rescan`, `schedule`, `plugged-in`, `safety`, `rollback` or `upload`. */
  cause: z.string().max(64),
  branch: z.string().optional(),
  reflog: reflogLineSchema.optional(),
  /** Of the source's own folder. */
  stamp: z.object({ mode: count, mtimeSec: z.number(), mtimeNsec: count }).optional(),
  totals: z.object({ files: count, folders: count, bytes: count }),
  /** The first of `problemCount` problems. Every entry that was not read is also marked in the tree. */
  problems: z.array(problemSchema),
  problemCount: count,
  /** The first of `changeCount` changes against `parent`; absent where they are not known. */
  changes: z.array(changeSchema).optional(),
  changeCount: count.optional(),
  /** What was there, but was left out on purpose. Absent if nothing was, and in older snapshots. */
  leftOut: leftOutSchema.optional(),
  /** The source had files before and has none now. */
  emptied: z.boolean().optional(),
  /** Many files were still changing when it was taken, so the folder may never have been at rest in this state. */
  midBurst: z.boolean().optional(),
  /** Much has just been deleted. `before` is the last whole state, which is pinned. */
  loss: z.object({ before: snapshotIdSchema, files: count }).optional(),
  mark: changeMarkSchema.optional(),
});

const snapshotFields = {
  /** Chosen at random by the client, which makes a repeated commit harmless. */
  id: snapshotIdSchema,
  source: storedNameSchema,
  root: objectIdSchema,
  parent: snapshotIdSchema.nullable(),
  label: storedLabelSchema.nullable(),
  pinned: z.boolean(),
  /** False if anything was not read. */
  complete: z.boolean(),
  /** A string in a sealed vault. */
  details: z.union([detailsSchema, z.string()]),
  /** In a sealed vault: a keyed hash of the machine's id, by which thinning keeps machines apart. */
  machineTag: z
    .string()
    .regex(/^[\w-]{1,32}$/)
    .optional(),
};

/** Names a key, and is no secret. The operator's has the id and the name `operator`. */
export const keyNameSchema = z.object({
  id: z.string().regex(/^[\w-]{1,40}$/),
  name: z.string().regex(/^[^\p{Cc}\p{Cs}]{1,100}$/u),
});

/** Snapshots are ordered by `time`, then by arrival. `time` is never later than `receivedAt`, the service's clock. */
export const storedSnapshotSchema = z.object({
  ...snapshotFields,
  source: recordedNameSchema,
  time,
  receivedAt: time,
  /** By the service's clock. Until then no keep rule removes the snapshot. */
  keepUntil: time.optional(),
  /** The key that committed it. Absent in older snapshots, and in those that the service does not have yet. */
  madeBy: keyNameSchema.optional(),
  /** The last few names that its source had before, as they were stored. */
  renamedFrom: z.array(storedNameSchema).optional(),
});

export const commitSchema = z.object({
  ...snapshotFields,
  /** For a snapshot that was taken earlier, from a journal or another service. By default the time of arrival. */
  time: time.optional(),
  /** Fail with `source_taken` if the source has a snapshot already. */
  firstOfSource: z.boolean().optional(),
  /** Fail with `conflict` unless this is the source's latest snapshot; null for none. */
  ifLatest: snapshotIdSchema.nullable().optional(),
  /** Fail with `source_renamed` if `parent` was of this source, and has been moved to another by a rename. */
  unlessRenamed: z.boolean().optional(),
  /** Make no snapshot, and return the latest, if that has the same root. */
  ifChanged: z.boolean().optional(),
  /** Also pin the latest snapshot of the source. */
  pinPrevious: z.boolean().optional(),
  /** Sets `keepUntil`. Where `ifChanged` returns the latest snapshot, it extends that one's. */
  keepFor: keepFor.optional(),
  /** For a copy from another service. It is taken only from the operator; otherwise it is the key that commits. */
  madeBy: keyNameSchema.optional(),
});

export const commitReplySchema = z.object({ snapshot: storedSnapshotSchema, created: z.boolean() });

export const snapshotPatchSchema = z.strictObject({
  label: storedLabelSchema.nullable().optional(),
  pinned: z.boolean().optional(),
  /** Only ever extends `keepUntil`. */
  keepFor: keepFor.optional(),
});

export const snapshotQuerySchema = z.object({
  source: storedNameSchema.optional(),
  /** The `next` of the page before. */
  after: z.string().max(200).optional(),
  /** Begin so many snapshots before the end. An older service begins at the start all the same. */
  last: z.coerce.number().int().min(1).max(20_000).optional(),
  limit: z.coerce.number().int().min(1).max(20_000).default(1000),
});

export const snapshotPageSchema = z.object({ snapshots: z.array(storedSnapshotSchema), next: z.string().nullable() });

export const storedSourceSchema = z.object({
  name: storedNameSchema,
  snapshots: count,
  latest: storedSnapshotSchema,
  /** The list would be too large, so the details of `latest` lack their lists. Sealed ones are empty. */
  abridged: z.literal(true).optional(),
});
export const sourceListSchema = z.object({ sources: z.array(storedSourceSchema) });

export const roleSchema = z.enum(['read', 'append', 'admin']);

export const serviceInfoSchema = z.object({
  version: z.string(),
  /** Of manifests, and of packs as they travel. */
  format: count,
  /** Of what the service stores. Absent where that is 1. */
  storeFormat: count.optional(),
  /** Made at random with the store. */
  storeId: z.string(),
  vault: z.string(),
  role: roleSchema,
  helper: z.enum(['native', 'portable']),
  /** The wrapped master key of a sealed vault, opaque to the service; null in a plain one. */
  seal: z.string().nullable(),
  /** Whether the vault holds no object. */
  empty: z.boolean().optional(),
  /** The key is the one that the service was started with. Absent for any other, and from an older service. */
  operator: z.boolean().optional(),
});

export const usageSchema = z.object({
  /** The size of the vault's packs. */
  storedBytes: count,
  packs: count,
  snapshots: count,
  /** Objects that are known to be damaged and not yet healed. */
  damagedObjects: count,
  quotaBytes: count.nullable(),
  /** Where there is a quota, all that counts against it: packs, their part of the catalog, and unfinished uploads. */
  countedBytes: count.optional(),
});

export type Problem = z.infer<typeof problemSchema>;
export type Change = z.infer<typeof changeSchema>;
export type LeftOutSummary = z.infer<typeof leftOutSchema>;
export type SnapshotDetails = z.infer<z.ZodObject<typeof detailsSchema.shape>>;
export type StoredSnapshot = z.infer<typeof storedSnapshotSchema>;
export type CommitRequest = z.infer<typeof commitSchema>;
export type CommitReply = z.infer<typeof commitReplySchema>;
export type SnapshotPatch = z.infer<typeof snapshotPatchSchema>;
export type SnapshotPage = z.infer<typeof snapshotPageSchema>;
export type StoredSource = z.infer<typeof storedSourceSchema>;
export type KeyName = z.infer<typeof keyNameSchema>;
export type Role = z.infer<typeof roleSchema>;
export type ServiceInfo = z.infer<typeof serviceInfoSchema>;
export type Usage = z.infer<typeof usageSchema>;
