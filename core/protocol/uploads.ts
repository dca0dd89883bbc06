/** The JSON of uploads, files by path and signed links. Paths are written as `pathToText` does. */
import * as z from 'zod';
import { LIMITS, MOST_PARTS } from '../base/limits';
import { DAY, SECOND } from '../base/units';
import { objectIdSchema, snapshotIdSchema, storedNameSchema } from './snapshots';

const METADATA_BYTES = 4096;

const count = z.number().int().nonnegative();
const time = z.iso.datetime();
const path = z.string().max(LIMITS.pathBytes);
const pageSize = z.coerce.number().int().min(1).max(10_000).default(1000);
const sha256 = z.string().regex(/^[0-9a-f]{64}$/, 'must be 64 lower-case hex digits');
const partNumber = z.number().int().min(1).max(MOST_PARTS);
const contentType = z
  .string()
  .max(200)
  .regex(/^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/, 'must be a media type such as image/png');
const metadata = z
  .record(z.string().min(1), z.string())
  .refine((fields) => new TextEncoder().encode(JSON.stringify(fields)).length <= METADATA_BYTES, {
    error: `may have ${METADATA_BYTES} bytes at most`,
  });

export const filePathParams = z.object({ source: storedNameSchema, path });
/** The latest snapshot by default. */
export const versionQuery = z.object({ snapshot: snapshotIdSchema.optional() });
const fileVersion = z.strictObject({ ...filePathParams.shape, ...versionQuery.shape });

/** What a file says of itself beyond its bytes. */
export const fileNotesSchema = z.object({ contentType: contentType.optional(), metadata: metadata.optional() });

const fileEntrySchema = z.object({
  name: z.string(),
  path,
  /** The path as it goes into a URL. */
  href: z.string(),
  kind: z.enum(['file', 'folder', 'symlink']),
  size: count,
  modified: time,
  id: objectIdSchema.nullable(),
  unread: z.boolean(),
  target: z.string().optional(),
  ...fileNotesSchema.shape,
});

export const listingQuery = versionQuery.extend({ after: z.string().max(2000).optional(), limit: pageSize });
export const listingSchema = z.object({
  snapshot: snapshotIdSchema,
  entry: fileEntrySchema,
  entries: z.array(fileEntrySchema),
  next: z.string().nullable(),
});

export const previewSchema = z.object({
  /** Null for a binary file. */
  text: z.string().nullable(),
  truncated: z.boolean(),
  /** Whatever its name, it begins like an image that has a thumbnail. */
  image: z.literal(true).optional(),
});

export const uploadedSchema = z.object({
  ...filePathParams.shape,
  size: count,
  /** Of the content; null for an empty file. */
  id: objectIdSchema.nullable(),
  snapshot: snapshotIdSchema,
});

export const newUploadSchema = z.strictObject({
  ...filePathParams.shape,
  size: count.optional(),
  ...fileNotesSchema.shape,
  overwrite: z.boolean().default(true),
});

export const uploadParams = z.object({ id: snapshotIdSchema });
export const uploadSchema = z.object({
  ...uploadParams.shape,
  ...filePathParams.shape,
  size: count.nullable(),
  contentType: z.string().nullable(),
  metadata: z.record(z.string(), z.string()),
  overwrite: z.boolean(),
  createdAt: time,
  /** Each new part moves it on. */
  expiresAt: time,
  result: uploadedSchema.nullable(),
});

export const cancelQuery = z.object({
  /** Fail with `conflict`, and change nothing, if the file is stored or about to be. */
  unlessCommitted: z.stringbool().default(false),
});

export const uploadQuery = z.object({
  source: storedNameSchema.optional(),
  prefix: path.default(''),
  after: snapshotIdSchema.optional(),
  limit: pageSize,
});
export const uploadPageSchema = z.object({ uploads: z.array(uploadSchema), next: z.string().nullable() });

export const partParams = uploadParams.extend({ number: z.coerce.number().int().min(1).max(MOST_PARTS) });
export const partSchema = z.object({ number: partNumber, size: count, sha256, receivedAt: time });
/** By default from `offset` to the end of the file. */
export const partCopySchema = fileVersion.extend({ offset: count.default(0), length: count.optional() });

export const completionSchema = z
  .strictObject({
    parts: z
      .array(z.object({ number: partNumber, size: count.optional(), sha256: sha256.optional() }))
      .max(MOST_PARTS)
      .optional(),
  })
  .optional();

const linkKindSchema = z.enum(['file', 'folder', 'upload']);
export const newLinkSchema = fileVersion.extend({
  method: z.enum(['GET', 'PUT']).default('GET'),
  /** In seconds. */
  expiresIn: z
    .number()
    .int()
    .min(1)
    .max((365 * DAY) / SECOND, 'may be a year at most')
    .default(DAY / SECOND),
  /** Of an upload link. */
  overwrite: z.boolean().default(true),
  /** For a download that the key's holder begins at once. Such a link is short-lived, and is not listed. */
  direct: z.boolean().default(false),
});
export const linkParams = z.object({ id: snapshotIdSchema });
export const linkSchema = z.object({
  /** Absent from a direct link. */
  id: snapshotIdSchema.optional(),
  /** Relative to the address of the service. */
  url: z.string(),
  kind: linkKindSchema,
  snapshot: snapshotIdSchema.nullable(),
  expiresAt: time,
});

const listedLinkSchema = linkSchema.extend({
  ...linkParams.shape,
  ...filePathParams.shape,
  createdAt: time,
  /** The name of the key that made it; null for the operator's. */
  madeBy: z.string().nullable(),
});
export const linkQuery = z.object({ before: snapshotIdSchema.optional(), limit: pageSize });
export const linkPageSchema = z.object({ links: z.array(listedLinkSchema), next: z.string().nullable() });

export const downloadStateSchema = z.object({
  /** `unknown`: it has not reached this node. */
  state: z.enum(['unknown', 'running', 'ended', 'failed']),
  /** Why it failed. */
  message: z.string().optional(),
});

export type FileVersion = z.infer<typeof fileVersion>;
export type FileNotes = z.infer<typeof fileNotesSchema>;
export type FileEntry = z.infer<typeof fileEntrySchema>;
export type Listing = z.infer<typeof listingSchema>;
export type Preview = z.infer<typeof previewSchema>;
export type Uploaded = z.infer<typeof uploadedSchema>;
export type NewUpload = z.infer<typeof newUploadSchema>;
export type Upload = z.infer<typeof uploadSchema>;
export type UploadQuery = z.infer<typeof uploadQuery>;
export type UploadPage = z.infer<typeof uploadPageSchema>;
export type Part = z.infer<typeof partSchema>;
export type Completion = z.infer<typeof completionSchema>;
export type LinkKind = z.infer<typeof linkKindSchema>;
export type NewLink = z.input<typeof newLinkSchema>;
export type Link = z.infer<typeof linkSchema>;
export type ListedLink = z.infer<typeof listedLinkSchema>;
export type LinkQuery = z.infer<typeof linkQuery>;
export type LinkPage = z.infer<typeof linkPageSchema>;
export type DownloadState = z.infer<typeof downloadStateSchema>;
