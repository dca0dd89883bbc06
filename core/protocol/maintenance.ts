/** The JSON of retention, collection and verification. The client imports the types alone. */
import * as z from 'zod';
import type { ObjectId } from '../../native/helper';
import type { ErrorBody } from '../base/errors';
import { commitSchema, objectIdSchema, snapshotIdSchema, storedNameSchema } from './snapshots';

const howMany = z.union([z.number().int().min(1), z.literal('all')]).optional();
const milliseconds = z.number().int().min(1).optional();

/** A snapshot stays if any rule keeps it. `daily` counts days that have a snapshot; `dailyWithin` goes by age. */
export const keepRulesSchema = z
  .strictObject({
    last: howMany,
    hourly: howMany,
    daily: howMany,
    weekly: howMany,
    monthly: howMany,
    yearly: howMany,
    within: milliseconds,
    hourlyWithin: milliseconds,
    dailyWithin: milliseconds,
    weeklyWithin: milliseconds,
    monthlyWithin: milliseconds,
    yearlyWithin: milliseconds,
    /** By default the rules hold for each machine by itself. That keeps something of every short-lived container. */
    acrossMachines: z.literal(true).optional(),
  })
  .refine(
    (rules) => Object.values(rules).some((rule) => rule !== undefined && rule !== true),
    'must have at least one rule',
  );

export const retentionSchema = z.object({ rules: keepRulesSchema, isDefault: z.boolean() });

export const forgetSchema = z.strictObject({
  source: storedNameSchema,
  /** What to keep, or which to forget, or every snapshot: labelled, pinned and all. */
  select: z.union([keepRulesSchema, z.array(snapshotIdSchema).min(1), z.literal('everything')]),
  /** Lets a list name snapshots that would otherwise always stay. */
  force: z.boolean().optional(),
  dryRun: z.boolean().optional(),
});

/** Gives snapshots another tree. Each keeps its id, time, label and pin. */
export const rewriteSchema = z.strictObject({
  snapshots: z
    .array(
      commitSchema.pick({ id: true, root: true, complete: true, details: true }).extend({
        ifRoot: objectIdSchema,
        /** Sealed details vouch for the source's name, so those from before a rename would make the snapshot unreadable. */
        ifSource: storedNameSchema.optional(),
      }),
    )
    .max(1000),
});

/** Moves snapshots from one source to another, which gets its keep rules. Each keeps its id, time, label and pin. */
export const renameSchema = z.strictObject({
  from: storedNameSchema,
  to: storedNameSchema,
  /** A sealed snapshot needs new details, since they vouch for its source's name. */
  snapshots: z
    .array(z.strictObject({ id: snapshotIdSchema, ifRoot: objectIdSchema, details: z.string().optional() }))
    .min(1)
    .max(1000),
  /** Without it, `to` must have no other snapshots. */
  begun: z.boolean().optional(),
});

export const pruneSchema = z.strictObject({
  /** A pack is rewritten if more than this share of it is unused. */
  maxUnused: z.number().min(0).max(1).optional(),
  /** Also rewrite every pack of format 1, which gives it parity. */
  upgrade: z.boolean().optional(),
});

export const verifySchema = z.strictObject({ readData: z.boolean().optional() });
export const damageReportSchema = z.strictObject({ ids: z.array(objectIdSchema).min(1).max(1000) });

export type KeepRules = z.infer<typeof keepRulesSchema>;
export type Retention = z.infer<typeof retentionSchema>;
export type ForgetRequest = z.infer<typeof forgetSchema>;
export type RenameRequest = z.infer<typeof renameSchema>;
export type Rewrite = z.infer<typeof rewriteSchema>['snapshots'][number];

/** Both lists are oldest first. */
export interface ForgetResult {
  forgotten: string[];
  kept: { id: string; reasons: string[] }[];
}

export interface PruneResult {
  objectsRemoved: number;
  packsRemoved: number;
  packsWritten: number;
  /** With `upgrade`: the packs of format 1 that were written anew, with parity. */
  packsUpgraded?: number;
  /** Files in storage that no request finished. */
  orphansRemoved: number;
  bytesFreed: number;
  /** Found while packs were rewritten. */
  damagedObjects: number;
  /** Packs that stay as they are until their damage is healed, with whatever else they hold. */
  damagedPacks: number;
  /** Of a sealed vault: the first of the live objects that share a frame with dead ones. Only a client can part them. */
  stranded: { chunk: ObjectId[]; manifest: ObjectId[] };
}

export interface PruneEstimate {
  /** With `upgrade`: the packs of format 1 that would be written anew, with parity. */
  packsUpgraded?: number;
  objectsRemoved: number;
  /** Those that hold nothing that is needed, and those that would be written anew without what is not. */
  packsRemoved: number;
  orphansRemoved: number;
  /** An estimate: what is kept of a frame compresses a little otherwise without the rest. */
  bytesFreed: number;
}

export interface LastHealing {
  pack: string;
  at: string;
}

export interface VerifyResult {
  snapshots: number;
  packs: number;
  bytesRead: number;
  /** The first thousand of `faultCount` things that this run found wrong. */
  faults: { pack: string; why: string }[];
  faultCount: number;
  /** Of those, the packs whose parity made up for all their damage. A service of format 1 does not say. */
  packsHealed?: number;
  /** The last pack that parity healed, in this run or at any read, if that was within a day. */
  lastHealing?: LastHealing;
  /** Packs that are still of format 1. */
  packsWithoutParity?: number;
  /** Objects that a snapshot needs and the vault lacks. */
  missingObjects: number;
  snapshotsHit: string[];
  /** The missing objects and the manifests above them, as many as fit: a client follows these to the files. */
  trail: ObjectId[];
}

export interface JobProgress {
  stage: 'waiting' | 'listing' | 'marking' | 'sweeping' | 'rewriting' | 'checking' | 'forgetting' | 'copying';
  done: number;
  /** Where it is known. */
  total?: number;
}

/** A long request answers with lines of JSON: progress every second, and then its result or its error. */
export type JobLine<Result> = { progress: JobProgress } | { result: Result } | { error: ErrorBody };
