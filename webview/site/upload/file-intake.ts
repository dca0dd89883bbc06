import { element } from '../../components/dom';
import { toast } from '../base/pieces';
import type { Destination } from '../base/view';
import { fullPath } from '../base/wording';

export interface PickedFile {
  /** Below the destination. */
  path: string;
  file: File;
}

/** Takes files that are picked, and files and folders that are dropped anywhere on the page. */
export class FileIntake {
  private readonly input = element('input', { type: 'file', hidden: '' }) as HTMLInputElement;
  private readonly overlay = element('div', { class: 'drop-overlay', hidden: '' });
  readonly node = element('div', {}, this.input, this.overlay);
  private onPicked: (files: PickedFile[]) => void = () => {};

  /** `destination` gives where files go now, or why none can be uploaded. */
  constructor(
    private readonly destination: () => Destination | string,
    private readonly take: (destination: Destination, files: PickedFile[]) => void,
  ) {
    this.input.addEventListener('change', () => {
      const files = [...this.input.files!].map((file) => ({ path: file.name, file }));
      // Or picking the same file again would be no change.
      this.input.value = '';
      if (files.length > 0) this.onPicked(files);
    });
    addEventListener('dragover', (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      // Left alone, the browser would leave the page for the file.
      event.preventDefault();
      // Also where it is refused: with "none" there is no drop, and so no moment at which to say why.
      event.dataTransfer.dropEffect = 'copy';
      const to = destination();
      this.overlay.hidden = false;
      this.overlay.classList.toggle('refusing', typeof to === 'string');
      this.overlay.textContent = typeof to === 'string' ? to : `Upload to ${fullPath(to.source, to.folder)}`;
    });
    addEventListener('dragleave', ({ relatedTarget }) => relatedTarget || (this.overlay.hidden = true));
    addEventListener('drop', (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      this.overlay.hidden = true;
      const to = destination();
      if (typeof to === 'string') return toast(`Nothing was uploaded. ${to}`);
      droppedFiles(event.dataTransfer).then(
        (files) =>
          files.length > 0 ? take(to, files) : toast('Nothing was uploaded. What was dropped holds no files.'),
        toast,
      );
    });
  }

  /** Opens the file picker for the folder at hand. */
  pick(): void {
    const to = this.destination();
    if (typeof to === 'string') toast(to);
    else this.open(true, (files) => this.take(to, files));
  }

  pickOne(use: (file: File) => void): void {
    this.open(false, ([picked]) => use(picked!.file));
  }

  private open(multiple: boolean, onPicked: (files: PickedFile[]) => void): void {
    [this.input.multiple, this.onPicked] = [multiple, onPicked];
    this.input.click();
  }
}

async function droppedFiles({ items }: DataTransfer): Promise<PickedFile[]> {
  // The items are gone once the event has been handled, so all are opened at once.
  const found = [...items].map(async (item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    return entry?.isDirectory ? filesBelow(entry) : file ? [{ path: file.name, file }] : [];
  });
  return (await Promise.all(found)).flat();
}

async function filesBelow(entry: FileSystemEntry): Promise<PickedFile[]> {
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const found: PickedFile[][] = [];
  for (;;) {
    const batch = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return found.flat();
    found.push(...(await Promise.all(batch.map(filesBelow))));
  }
}
