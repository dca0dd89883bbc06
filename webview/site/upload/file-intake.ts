import { element } from '../../components/dom';
import { toast } from '../pieces';
import { shown } from '../wording';

export interface Destination {
  source: string;
  folder: string;
}

export interface PickedFile {
  /** Below the destination. */
  path: string;
  file: File;
}

/** Takes files that are picked, and files and folders that are dropped anywhere on the page. */
export class FileIntake {
  /** Null where the page takes no uploads. */
  destination: Destination | null = null;
  private readonly input = element('input', { type: 'file', multiple: '', hidden: '' }) as HTMLInputElement;
  private readonly overlay = element('div', { class: 'drop-overlay', hidden: '' });
  readonly node = element('div', {}, this.input, this.overlay);

  constructor(take: (destination: Destination, files: PickedFile[]) => void) {
    this.input.addEventListener('change', () => {
      const files = [...this.input.files!].map((file) => ({ path: file.name, file }));
      // Or picking the same file again would be no change.
      this.input.value = '';
      if (this.destination) take(this.destination, files);
    });
    addEventListener('dragover', (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      // Left alone, the browser would leave the page for the file.
      event.preventDefault();
      const to = this.destination;
      event.dataTransfer.dropEffect = to ? 'copy' : 'none';
      this.overlay.hidden = !to;
      if (to) this.overlay.textContent = `Upload to ${shown([to.source, to.folder].filter(Boolean).join('/'))}`;
    });
    addEventListener('dragleave', ({ relatedTarget }) => relatedTarget || (this.overlay.hidden = true));
    addEventListener('drop', (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      this.overlay.hidden = true;
      const to = this.destination;
      if (to) droppedFiles(event.dataTransfer).then((files) => take(to, files), toast);
    });
  }

  pick(): void {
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
