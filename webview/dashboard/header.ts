import { element, setText } from '../components/dom';
import { icon } from '../components/icon';
import { button, spinner } from '../components/toolkit';
import type { DashboardCommand, FromDashboard, ServiceFacts, Summary } from './messages';

const ICONS = { ok: 'protected', off: 'unprotected', paused: 'paused', warning: 'warning', error: 'failed' } as const;
const BACK_UP = 'Back Up Workspace';

/** The state of the workspace and the main actions, and at the foot of the page, the service in use. */
export class Header {
  readonly node: HTMLElement;
  readonly footer: HTMLElement;
  private readonly mark = element('div', { class: 'standing-mark' });
  private readonly headline = element('h1');
  private readonly detail = element('p', { class: 'muted', role: 'status' });
  private readonly service = element('span', { class: 'muted' });
  private readonly fix: HTMLElement;
  private readonly backUp: HTMLElement;

  constructor(send: (message: FromDashboard) => void) {
    const action = (title: string, command: DashboardCommand) => button(title, () => send({ type: 'run', command }));
    this.fix = button('', () => send({ type: 'fix' }), 'primary');
    this.fix.hidden = true;
    this.backUp = action(BACK_UP, 'backUpWorkspace');
    const actions = [
      this.fix,
      this.backUp,
      action('Restore File…', 'restoreFile'),
      action('Roll Back…', 'rollBackWorkspace'),
    ];
    const words = element('div', { class: 'standing-words' }, this.headline, this.detail);
    this.node = element(
      'header',
      { class: 'standing' },
      this.mark,
      words,
      element('div', { class: 'actions' }, ...actions),
    );
    const setUp = [
      action('Connect to Service…', 'connect'),
      action('Settings', 'openSettings'),
      action('Log', 'showLog'),
    ];
    this.footer = element('footer', {}, this.service, element('div', { class: 'actions' }, ...setUp));
  }

  update({ tone, headline, detail, fix }: Summary, service: ServiceFacts | null): void {
    if (this.node.dataset.tone !== tone) this.mark.replaceChildren(tone === 'busy' ? spinner() : icon(ICONS[tone]));
    this.node.dataset.tone = tone;
    setText(this.headline, headline);
    setText(this.detail, detail);
    setText(this.fix, fix ?? '');
    this.fix.hidden = fix === null;
    this.backUp.hidden = fix === BACK_UP;
    this.backUp.setAttribute('appearance', fix === null ? 'primary' : 'secondary');
    setText(this.service, service ? describeService(service) : '');
  }
}

function describeService({ url, embedded, protocol, helper }: ServiceFacts): string {
  const where = embedded ? 'Embedded service: copies live on this machine only' : url;
  return `${where} · ${protocol} · ${helper === 'native' ? 'Rust helper' : 'portable twin'}`;
}
