import { hasCode, messageOf } from '../../core/base/errors';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import '../components/theme.css';
import { Api, isTransient } from './base/api';
import { parsePage } from './base/place';
import { retryDelay, sleep } from './base/retry';
import { TabValue } from './base/tab-storage';
import { joinView } from './join';
import { Shell } from './shell';
import { signInView, waitingView } from './sign-in';
import './styles/colours.css';
import './styles/shell.css';
import './styles/views.css';
import './styles/forms.css';
import './styles/admin.css';

const keptKey = new TabValue('key');
/** Why the tab was signed out, for the page that is loaded next. */
const keptProblem = new TabValue('problem');

async function signIn(key: string): Promise<void> {
  const info = await new Api(key).json<ServiceInfo>('/info');
  keptKey.set(key);
  new Shell(new Api(key, ({ message }) => signOut(message)), info).start(() => signOut(''));
}

/** Loading the page again leaves nothing of the vault in it. */
function signOut(problem: string): void {
  keptKey.set(null);
  keptProblem.set(problem);
  location.reload();
}

function askForKey(problem: string): void {
  keptKey.set(null);
  keptProblem.set(null);
  document.body.replaceChildren(signInView(signIn, problem));
}

/** The tab stays signed in until the service itself refuses the key. */
async function resume(key: string): Promise<void> {
  let shown = '';
  let wait = new AbortController();
  for (let tries = 1; ; tries++) {
    try {
      return await signIn(key);
    } catch (error) {
      if (hasCode(error, 'unauthorized')) return askForKey(error.message);
      if (shown !== messageOf(error)) {
        shown = messageOf(error);
        document.body.replaceChildren(
          waitingView(
            shown,
            () => wait.abort(),
            () => signOut(''),
          ),
        );
      }
      wait = new AbortController();
      await sleep(isTransient(error) ? retryDelay(error, tries) : 15_000, wait.signal);
    }
  }
}

function joinCode(): string | null {
  const [name, code = ''] = parsePage(location.hash) ?? [];
  return name === ':join' ? code : null;
}

function enterWith(key: string): void {
  keptKey.set(key);
  location.replace('#/');
}

const [code, key] = [joinCode(), keptKey.get()];
// An invitation's page stands alone, whoever is signed in.
addEventListener('hashchange', () => joinCode() !== code && location.reload());
if (code !== null) document.body.replaceChildren(joinView(code, enterWith));
else if (key) void resume(key);
else askForKey(keptProblem.get() ?? '');
