import { InvalidArgumentError } from 'commander';
import { age, byteSize, repeatable } from '../flags/verb';
import type { ServeFlagGroup } from './serve-flags';

interface UploadFlags {
  uploadExpiry?: number;
  uploadMaxSize?: number;
  uploadAllowExtensions?: string[];
  uploadDenyExtensions?: string[];
  uploadAllowTypes?: string[];
  uploadDenyTypes?: string[];
  corsOrigin?: string[];
  webhook?: string[];
  strictWebhook?: string[];
  webhookTimeout?: number;
}

/** A rule with a slip in it would match nothing, and so let through what it was meant to stop. */
function listOf(item: RegExp, example: string) {
  return (text: string, earlier: string[] = []): string[] => {
    const items = text.split(',').map((part) => part.trim());
    if (items.every((part) => item.test(part))) return [...earlier, ...items];
    throw new InvalidArgumentError(`It must be a list such as ${example}.`);
  };
}

const extensions = listOf(/^(\*?\.)?[^\s/*.][^\s/*]*$/, 'png,tar.gz');
const types = listOf(/^[\w.+-]+\/([\w.+-]+|\*)$/, 'image/*,application/pdf');

export const uploadFlags: ServeFlagGroup = {
  add: (serve) =>
    void serve
      .optionsGroup('Uploads and webhooks:')
      .option('--upload-expiry <age>', 'drop an upload that gets no part for this long (default: 7d)', age)
      .option('--upload-max-size <size>', 'refuse larger files', byteSize('--upload-max-size'))
      .option('--upload-allow-extensions <list>', 'take only these, such as png,tar.gz', extensions)
      .option('--upload-deny-extensions <list>', 'refuse these', extensions)
      .option('--upload-allow-types <list>', 'take only this content, such as image/*,application/pdf', types)
      .option('--upload-deny-types <list>', 'refuse this content', types)
      .option('--cors-origin <origin>', 'let pages from this origin call the API (repeatable)', repeatable)
      .option(
        '--webhook <url>',
        'post each new snapshot here, signed with HOLDFAST_WEBHOOK_SECRET (repeatable)',
        repeatable,
      )
      .option('--strict-webhook <url>', 'ask here before each snapshot (repeatable)', repeatable)
      .option('--webhook-timeout <age>', 'how long a webhook may take (default: 10s)', age)
      .optionsGroup('Options:'),
  options: (flags: UploadFlags) => ({
    uploadExpiry: flags.uploadExpiry,
    uploadRules: {
      maxSize: flags.uploadMaxSize,
      allowExtensions: flags.uploadAllowExtensions,
      denyExtensions: flags.uploadDenyExtensions,
      allowTypes: flags.uploadAllowTypes,
      denyTypes: flags.uploadDenyTypes,
    },
    corsOrigins: flags.corsOrigin,
    webhooks: [
      ...(flags.webhook ?? []).map((url) => ({ url, strict: false })),
      ...(flags.strictWebhook ?? []).map((url) => ({ url, strict: true })),
    ],
    webhookSecret: process.env.HOLDFAST_WEBHOOK_SECRET,
    webhookTimeout: flags.webhookTimeout,
  }),
};
