import { devicePath } from '../../client/devices/device-path';
import { keepRootOutOfUsersHome } from '../sudo';
import type { Verb } from '../verb';
import { devicesVerb } from '../verbs/devices';

/** A verb that works on a device gives up root once that is open. Any other stays root, with root's own home. */
const guardHomeUnderSudo: Verb = (program) =>
  program.hook('preAction', async (_, verb) => {
    if (!process.env.SUDO_UID || verb.name() === 'devices') return;
    const { source, to } = verb.opts<{ source?: string; to?: string }>();
    const path = verb.name() === 'backup' ? (verb.args[0] ?? source) : verb.name() === 'restore' && to;
    if (!path || !(await devicePath(path))) keepRootOutOfUsersHome();
  });

export const DEVICE_VERBS: Verb[] = [devicesVerb, guardHomeUnderSudo];
