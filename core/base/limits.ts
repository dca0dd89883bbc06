export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** The version of manifests, and of packs as they travel. It is all that a client has to know. */
export const FORMAT_VERSION = 1;
/** The version of stores and of the packs in them that this build writes, and the newest that it reads. */
export const STORE_FORMAT = 2;

/** Writers close a frame or a pack when it would grow past these. */
export const FRAME_TARGET = MiB;
export const PACK_TARGET = 16 * MiB;

/** Of one upload. */
export const MOST_PARTS = 10_000;

/** How long a link that cannot be revoked may last: enough for a browser to resume a download that broke. */
export const DIRECT_LINK_SECONDS = 6 * 60 * 60;

/** A snapshot lists this many of its changes, and counts the rest. */
export const CHANGES_LISTED = 50;

/** Readers refuse what goes past these. */
export const LIMITS = {
  framePlainBytes: 2 * MiB,
  packBytes: 24 * MiB,
  packFrames: 4096,
  packObjects: 100_000,
  packPlainBytes: 512 * MiB,
  packManifestBytes: 32 * MiB,
  pageItems: 128,
  pageLevels: 16,
  entryExtras: 16,
  nameBytes: 1024,
  linkTargetBytes: 4096,
  pathBytes: 32 * KiB,
  treeDepth: 2048,
  probeIds: 65_536,
  readIds: 16_384,
  jsonBytes: MiB,
  jsonDepth: 32,
  jsonValues: 100_000,
  commitDepth: 2304,
  vaultSources: 20_000,
  vaultUploads: 10_000,
  sourceListBytes: 64 * MiB,
  listedEntries: 1_000_000,
  archiveEntries: 500_000,
  archiveNameBytes: 64 * MiB,
  keyRequests: 2048,
  keyRequestBytes: 1024 * MiB,
  sourceNameBytes: 200,
  labelLength: 500,
  titleLength: 1000,
  missingIdsListed: 1000,
} as const;

/**
 * Milliseconds that a connection waits for one of a name's addresses before it tries the next. Node's 250 drop a good
 * IPv4 address on a slow link, for an IPv6 one that has no route. This is long enough for one lost packet too.
 */
export const ADDRESS_TIMEOUT = 2500;
