import type * as vscode from 'vscode';
import { hasCode, HoldfastError } from '../../../core/base/errors';
import type { Editor } from '../../host/editor';
import { explain } from '../../host/failure';

import { routeSettings } from '../../host/route-settings';
import { inert } from '../../protocol/wording';
import { ask, busy } from './reach';

/** Asks until a Holdfast service answers there, keeping what was typed. Empty stands for the embedded service. */
export async function askAddress(
  editor: Editor,
  box: vscode.InputBoxOptions,
  onTyped = (_: string) => {},
): Promise<string> {
  for (let { prompt, value } = box; ;) {
    value = (await ask({ ...box, prompt, value })).trim();
    onTyped(value);
    const failure = value ? await faultOf(editor, value) : null;
    if (!failure) return value;
    const other = otherScheme(value);

    // A service under TLS just hangs up on plain HTTP, which says nothing of the cause.
    const needsTls = other && hasCode(failure, 'unreachable', 'bad_request') && (await speaksTls(editor, other));
    prompt = inert(needsTls ? `${value} speaks only TLS. Press Enter to try https://.` : failure.message);
    if (needsTls) value = other;
    if (isUntrusted(failure)) prompt += ` ${linkTo(explain(failure.toJSON()).fix)}`;
  }
}

function isUntrusted({ code, details }: HoldfastError): boolean {
  return code === 'tls' && !details.noTls;
}

/** The box stays open meanwhile, and Enter tries again. */
function linkTo({ title, command, arguments: args }: vscode.Command): string {
  return `[${title}](command:${command}?${encodeURIComponent(JSON.stringify(args))})`;
}

function otherScheme(address: string): string | null {
  return /^https:/i.test(address) ? null : address.replace(/^(http:\/\/)?/i, 'https://');
}

async function speaksTls(editor: Editor, address: string): Promise<boolean> {
  const failure = await faultOf(editor, address);
  return !failure || isUntrusted(failure);
}

async function faultOf({ engine }: Editor, server: string): Promise<HoldfastError | null> {
  try {
    await busy('Checking the address', () => engine.call.checkAddress({ ...routeSettings(server), server }));
    return null;
  } catch (error) {
    if (error instanceof HoldfastError) return error;
    throw error;
  }
}
