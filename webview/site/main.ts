import { messageOf } from '../../core/base/errors';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import '../components/theme.css';
import { Api } from './api';
import { startShell } from './shell';
import { signInView } from './sign-in';
import './colours.css';
import './shell.css';
import './views.css';

const KEY = 'holdfast.key';
const PROBLEM = 'holdfast.problem';

async function signIn(key: string): Promise<void> {
  const info = await new Api(key).json<ServiceInfo>('/info');
  sessionStorage.setItem(KEY, key);
  startShell(new Api(key, ({ message }) => signOut(message)), info, () => signOut(''));
}

/** Loading the page again leaves nothing of the vault in it. */
function signOut(problem: string): void {
  sessionStorage.removeItem(KEY);
  sessionStorage.setItem(PROBLEM, problem);
  location.reload();
}

function askForKey(problem: string): void {
  sessionStorage.removeItem(PROBLEM);
  document.body.replaceChildren(signInView(signIn, problem));
}

const kept = sessionStorage.getItem(KEY);
if (kept) signIn(kept).catch((error) => askForKey(messageOf(error)));
else askForKey(sessionStorage.getItem(PROBLEM) ?? '');
