import * as vscode from 'vscode';
import { EngineProcess } from './engine-process';
import { showFailure } from './failure';
import { Protection } from './protection';
import { readSettings } from './settings';

/** What every feature gets: the engine, the log, and a place for what must be disposed. */
export class Editor {
  readonly log: vscode.LogOutputChannel;
  readonly protection: Protection;
  readonly engine: EngineProcess;

  constructor(readonly context: vscode.ExtensionContext) {
    this.log = this.own(vscode.window.createOutputChannel('Holdfast', { log: true }));
    this.protection = this.own(new Protection(context));
    const settings = () => readSettings(context.secrets, this.protection);
    this.engine = this.own(new EngineProcess(context.asAbsolutePath('dist/engine.js'), this.log, settings));
  }

  own<T extends vscode.Disposable>(disposable: T): T {
    this.context.subscriptions.push(disposable);
    return disposable;
  }

  /** Registers `holdfast.NAME`. What it throws is shown, with a way to mend it. */
  command<Args extends unknown[]>(name: string, run: (...args: Args) => unknown): void {
    const guarded = async (...args: Args) => {
      try {
        await run(...args);
      } catch (error) {
        showFailure(this.log, error);
      }
    };
    this.own(vscode.commands.registerCommand(`holdfast.${name}`, guarded));
  }
}
