import { hasCode } from '../../../core/base/errors';
import type { Upload } from '../../../core/protocol/uploads';
import { element } from '../../components/dom';
import { button } from '../../components/toolkit';
import type { Api } from '../base/api';
import { action, notice, toast } from '../base/pieces';
import { hrefOf, linkTo } from '../base/place';
import type { Destination } from '../base/view';
import { fullPath, shown } from '../base/wording';
import type { PickedFile } from './file-intake';
import type { Unfinished, UnfinishedUploads } from './unfinished';

export interface ReminderActions {
  pickOne(use: (file: File) => void): void;
  resume(destination: Destination, files: PickedFile[]): void;
}

/** Notices of the uploads that an earlier page left unfinished. A page cannot open a file by itself, so they ask for it. */
export class Reminders {
  readonly node = element('div');
  private readonly notices = new Map<string, HTMLElement>();

  constructor(
    private readonly api: Api,
    private readonly unfinished: UnfinishedUploads,
    private readonly actions: ReminderActions,
  ) {}

  showAll(): void {
    for (const upload of this.unfinished.all()) void this.show(upload);
  }

  remove(source: string, path: string): void {
    this.notices.get(`${source}/${path}`)?.remove();
    this.notices.delete(`${source}/${path}`);
  }

  private async show(upload: Unfinished): Promise<void> {
    const { id, source, path } = upload;
    const node = this.build(upload);
    node.hidden = true;
    this.notices.set(`${source}/${path}`, node);
    this.node.append(node);
    // If the service cannot be asked, it may well still have the parts.
    const isOver = await this.api.json<Upload>(`/uploads/${id}`).then(
      ({ result }) => result !== null,
      (error: unknown) => hasCode(error, 'not_found'),
    );
    if (!isOver) node.hidden = false;
    else if (this.unfinished.find(upload)?.id === id) this.forget(upload);
  }

  private build(upload: Unfinished): HTMLElement {
    const { id, source, path } = upload;
    const cut = path.lastIndexOf('/');
    const [folder, name] = [path.slice(0, Math.max(0, cut)), path.slice(cut + 1)];
    const resume = (file: File) => {
      if (file.name === name) this.actions.resume({ source, folder }, [{ path: name, file }]);
      else toast(`This upload is of ${shown(name)}, and you picked ${shown(file.name)}. Pick the same file to go on.`);
    };
    const discard = async () => {
      await this.api.send('DELETE', `/uploads/${id}`);
      this.forget(upload);
    };
    const place = element(
      'a',
      { href: linkTo({ source, snapshot: null, href: hrefOf(folder) }) },
      fullPath(source, path),
    );
    const node = notice('The upload of ', place, ' is unfinished. Pick the file again to send the rest.');
    const goOn = button('Go on', () => this.actions.pickOne(resume), 'primary');
    node.append(element('div', { class: 'actions' }, goOn, action('Discard', discard)));
    return node;
  }

  private forget(upload: Unfinished): void {
    this.unfinished.forget(upload);
    this.remove(upload.source, upload.path);
  }
}
