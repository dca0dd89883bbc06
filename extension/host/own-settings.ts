/** Tells the user's own settings from those that a repository brings, in `.vscode/` or in devcontainer.json. */
import * as vscode from 'vscode';

/** There a repository's devcontainer.json writes the remote's "user" settings. */
export function inDevContainer(): boolean {
  return /container|codespaces/.test(vscode.env.remoteName ?? '');
}

/** Reads the user's own settings alone: a workspace must have no say in where files go. */
export function userSetting(name: string): string {
  const value = vscode.workspace.getConfiguration().inspect(name)?.globalValue;
  return typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';
}

/** For a setting of window or resource scope, which a container inherits from the user's own computer. */
export function settingLayers(name: string, root?: vscode.Uri): Record<'own' | 'container' | 'workspace', unknown> {
  const found = vscode.workspace.getConfiguration(undefined, root).inspect(name);
  const workspace = found?.workspaceFolderValue ?? found?.workspaceValue;
  // VS Code gives these two halves of `globalValue`, though its types do not declare them.
  if (found && inDevContainer() && 'globalLocalValue' in found && 'globalRemoteValue' in found)
    return { own: found.globalLocalValue, container: found.globalRemoteValue, workspace };
  return { own: found?.globalValue, container: undefined, workspace };
}

/** The lists of `holdfast.exclude`, weakest first, so that no `!` of a repository's takes back one of the user's. */
export function excludeLists(root: vscode.Uri): { origin: string; own: boolean; patterns: string[] }[] {
  const { own, container, workspace } = settingLayers('holdfast.exclude', root);
  const list = (origin: string, value: unknown) => ({
    origin,
    own: false,
    patterns: [value].flat().filter((pattern) => typeof pattern === 'string'),
  });
  return [
    list("the workspace's holdfast.exclude", workspace),
    list("the container's holdfast.exclude", container),
    { ...list('your holdfast.exclude', own), own: true },
  ].filter(({ patterns }) => patterns.length > 0);
}
