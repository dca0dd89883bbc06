import { keepRootOutOfUsersHome } from '../sudo';
import type { Verb } from '../verb';
import { devicesVerb } from '../verbs/devices';

/** `backup` and `restore` decide for themselves, since they give up root once a device is open. `devices` has no home. */
const guardHomeUnderSudo: Verb = (program) =>
  program.hook('preAction', (_, verb) => {
    if (verb.parent !== program || !['backup', 'restore', 'devices'].includes(verb.name())) keepRootOutOfUsersHome();
  });

export const DEVICE_VERBS: Verb[] = [devicesVerb, guardHomeUnderSudo];
