import { InvalidArgumentError, Option } from 'commander';
import { HoldfastError } from '../../../core/base/errors';
import { askSecret, connectOptions } from '../../access/connection';
import { clientCommand, fromEnv, type ClientFlags, type Verb } from '../../flags/verb';
import { note, printResult } from '../../terminal/output';
import { followNewPassphrase } from './login/new-passphrase';

const MODES = {
  change: ['--change', 'change the passphrase (to HOLDFAST_NEW_PASSPHRASE, or ask)'],
  recover: ['--recover', 'set a new passphrase with the recovery key (HOLDFAST_RECOVERY_KEY, or ask)'],
  showRecoveryKey: ['--show-recovery-key', 'print the recovery key again; for an admin'],
  forget: ['--forget', 'make this machine forget that the vault was sealed'],
} as const;

type SealFlags = ClientFlags & Partial<Record<keyof typeof MODES | 'unpin', boolean>>;

export const sealVerb: Verb = (program) => {
  const seal = clientCommand(program, 'seal').description(
    'encrypt an empty vault end to end, or change its passphrase',
  );
  for (const [name, [flag, description]] of Object.entries(MODES)) {
    seal.addOption(new Option(flag, description).conflicts(Object.keys(MODES).filter((other) => other !== name)));
  }
  // The earlier name of --forget.
  seal.addOption(new Option('--unpin').conflicts(Object.keys(MODES)).hideHelp());
  // Other verbs of the operator take it, so it gets a better answer than "unknown option".
  seal.addOption(new Option('--vault <name>').argParser(refuseVault).hideHelp());
  seal.action(run);
};

function refuseVault(): never {
  throw new InvalidArgumentError(
    "A vault is sealed by its own admin. Give that vault's admin key in --api-key instead.",
  );
}

async function run(flags: SealFlags): Promise<void> {
  const sealing = await import('../../../client/api/keys');
  const options = connectOptions(flags);
  if (flags.forget || flags.unpin) {
    const result = await sealing.forgetSeal(options);
    return printResult(flags, result, () => [`This machine now takes the service's word on "${result.vault}" again.`]);
  }
  let chosen: string | undefined;
  if (flags.change || flags.recover) {
    const next = async () => (chosen = await newPassphrase('HOLDFAST_NEW_PASSPHRASE'));
    const { vault } = flags.change
      ? await sealing.changePassphrase(options, next)
      : await sealing.recoverSeal(options, await recoveryKey(options.passphrase), next);
    await followNewPassphrase(options.server, vault, chosen);
    return printResult(flags, { vault }, () => [`"${vault}" has a new passphrase. Its recovery key stays the same.`]);
  }
  const sealed = flags.showRecoveryKey
    ? await sealing.showRecoveryKey(options)
    : await sealing.sealVault(options, async () => (chosen = await newPassphrase('HOLDFAST_PASSPHRASE')));
  if (!flags.json) {
    note(`The vault "${sealed.vault}" is sealed. Without the passphrase or this recovery key, nobody can restore it.`);
    note('Keep the key secret, and away from this machine:');
  }
  printResult(flags, sealed, () => [sealed.recoveryKey]);
  await followNewPassphrase(options.server, sealed.vault, chosen);
}

/** The recovery key may stand in for the passphrase, here as anywhere. */
async function recoveryKey(passphrase = ''): Promise<string> {
  const { looksLikeRecoveryKey } = await import('../../../client/api/keys');
  const given = fromEnv('HOLDFAST_RECOVERY_KEY') ?? (looksLikeRecoveryKey(passphrase) ? passphrase : undefined);
  return given ?? askSecret('Recovery key:', 'HOLDFAST_RECOVERY_KEY');
}

async function newPassphrase(variable: string): Promise<string> {
  if ((await import('../../flags/env-file')).endedByComment.has(variable)) {
    throw new HoldfastError(
      'usage',
      `In the env file, a # follows ${variable}, so the passphrase may be cut short. Put it in single quotes.`,
    );
  }
  const given = fromEnv(variable);
  const passphrase = given ?? (await askSecret('New passphrase:', variable));
  if (!given && passphrase !== (await askSecret('The same again:', variable))) {
    throw new HoldfastError('usage', 'The two passphrases differ, so nothing was changed. Try again.');
  }
  return passphrase;
}
