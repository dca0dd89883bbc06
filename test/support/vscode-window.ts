import type { FrameLocator, Locator, Page } from 'playwright-core';

type Text = string | RegExp;

/** One window of VS Code, driven as a user drives it. Everything waits for what it needs. */
export class VSCodeWindow {
  constructor(readonly page: Page) {}

  get dashboard(): FrameLocator {
    return this.page.frameLocator('iframe.webview.ready').frameLocator('#active-frame');
  }

  get input(): Locator {
    return this.page.locator('.quick-input-widget .quick-input-box input');
  }

  get dialog(): Locator {
    return this.page.locator('.monaco-dialog-box');
  }

  status(text: Text = ''): Locator {
    return this.page.locator('.statusbar-item[id="holdfast.holdfast.status"]', { hasText: text });
  }

  notification(text: Text): Locator {
    return this.page.locator('.notification-list-item', { hasText: text });
  }

  /** A row of the quick pick that is open. */
  choice(text: Text): Locator {
    return this.page.locator('.quick-input-list .monaco-list-row', { hasText: text }).filter({ visible: true });
  }

  /** A row of one of the views in the side bar, by the view's title. */
  row(view: string, text: Text): Locator {
    const pane = this.page.locator('.part.sidebar .pane', {
      has: this.page.locator('.pane-header .title', { hasText: view }),
    });
    return pane.locator('.monaco-list-row', { hasText: text });
  }

  explorerRow(text: Text): Locator {
    return this.page.locator('.explorer-folders-view .monaco-list-row', { hasText: text });
  }

  /** The text of the open editors. VS Code draws spaces as no-break spaces. */
  editorText(text: Text): Locator {
    return this.page.locator('.editor-instance .view-lines', { hasText: text });
  }

  /** Runs a command from the palette, by its whole title. */
  async command(title: string): Promise<void> {
    await this.palette(`>${title}`, title);
  }

  async openFile(name: string, path = name): Promise<void> {
    await this.palette(path, name);
    await this.page.locator('.tab.active', { hasText: name }).waitFor();
    await this.page.locator(`.editor-instance .monaco-editor[data-uri$="${name}"] .view-lines`).click();
  }

  /** Types at the end of the active editor. */
  async type(text: string): Promise<void> {
    await this.page.keyboard.press('Control+End');
    await this.page.keyboard.type(text);
    await this.page.locator('.tab.active.dirty').waitFor();
  }

  async save(): Promise<void> {
    await this.page.keyboard.press('Control+s');
    await this.page.locator('.tab.active.dirty').waitFor({ state: 'detached' });
  }

  /** Opens a file, adds to its end and saves it. */
  async append(name: string, text: string): Promise<void> {
    await this.openFile(name);
    await this.type(text);
    await this.save();
  }

  /** Waits for the quick pick or input box whose title, prompt or message has this text. */
  async asked(text: Text): Promise<void> {
    await this.page.locator('.quick-input-widget').getByText(text).filter({ visible: true }).first().waitFor();
  }

  async pick(question: Text, text: Text): Promise<void> {
    await this.asked(question);
    // Where the mouse rests on a row, that row's tooltip covers the next.
    await this.page.mouse.move(0, 0);
    await this.choice(text).first().click();
  }

  async answer(question: Text, text: string): Promise<void> {
    await this.asked(question);
    await this.input.fill(text);
    await this.input.press('Enter');
  }

  /** Presses a button of a notification, which closes it. A click on one that has just appeared is sometimes lost. */
  async respond(text: Text, button: string): Promise<void> {
    const target = this.notification(text).getByRole('button', { name: button, exact: true });
    await target.waitFor();
    await retried(async () => {
      if (await target.isVisible()) await target.click({ timeout: 10_000 });
      await target.waitFor({ state: 'hidden', timeout: 5000 });
    });
  }

  /** Opens the context menu of `target`, and follows these items. */
  async menu(target: Locator, ...items: string[]): Promise<void> {
    await target.click({ button: 'right' });
    for (const name of items) {
      await this.page.getByRole('menuitem', { name }).last().hover();
      // A menu ignores the mouse's button for a moment after it opens.
      await this.page.keyboard.press(name === items.at(-1) ? 'Enter' : 'ArrowRight');
    }
  }

  /**
   * Picks from the menu of a view's row, until `sign` shows. While a view is redrawn VS Code passes a command no item, so
   * that it asks for one instead.
   */
  async rowMenu(row: Locator, item: string, sign: string): Promise<void> {
    const picker = this.page.locator('.quick-input-widget').filter({ visible: true });
    const shown = this.page
      .locator('.quick-input-widget, .notification-list-item, .part.statusbar')
      .getByText(sign)
      .filter({ visible: true });
    await retried(async () => {
      await this.menu(row, item);
      await shown.or(picker).first().waitFor();
      if (!(await picker.isVisible()) || (await shown.count()) > 0) return;
      await this.input.press('Escape');
      await picker.waitFor({ state: 'hidden' });
      throw new Error(`${item} got no item, or never showed "${sign}".`);
    });
  }

  clipboard(): Promise<string> {
    return this.page.evaluate('navigator.clipboard.readText()');
  }

  /** As far as the key. What is asked next depends on the vault. */
  async beginConnecting({ url, apiKey }: { url: string; apiKey: string }): Promise<void> {
    await this.command('Notifications: Clear All Notifications');
    await this.command('Holdfast: Connect to Service…');
    await this.answer('The address of your service', url);
    await this.answer('The API key', apiKey);
  }

  async reload(): Promise<void> {
    await Promise.all([this.page.waitForEvent('load'), this.command('Developer: Reload Window')]);
    await this.status().waitFor();
  }

  /** Whatever takes the focus closes the palette, such as a webview that is still loading. So this tries again. */
  private async palette(typed: string, label: string): Promise<void> {
    const row = this.choice('')
      .filter({ has: this.page.getByText(label, { exact: true }) })
      .first();
    await retried(async () => {
      await this.page.locator('.part.statusbar').focus();
      await this.page.keyboard.press('F1');
      await this.input.fill(typed, { timeout: 10_000 });
      await row.click({ timeout: 10_000 });
    });
  }
}

async function retried(attempt: () => Promise<void>): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (tries === 6) throw error;
    }
  }
}
