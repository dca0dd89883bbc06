/** What the editor shares with the command: each folder's own settings, and the login. */
import * as vscode from 'vscode';
import {
  holdfastHome,
  knownFolderAt,
  routeOf,
  sameAddress,
  type KnownFolder,
  type ServiceRoute,
} from '../../client/api/basics';
import { userSetting } from './own-settings';

/** Settings that cannot be read are named by the folder's watcher. */
export function knownRoot({ uri }: vscode.WorkspaceFolder): KnownFolder | null {
  try {
    return knownFolderAt(uri.fsPath);
  } catch {
    return null;
  }
}

/** The address in the editor's own settings, or else in its environment. */
export function namedServer(): string | undefined {
  return userSetting('holdfast.server') || process.env.HOLDFAST_SERVER;
}

/** Where a root goes whatever the editor's settings say, or null if it goes by those. */
export function ownRoute(root: vscode.WorkspaceFolder): ServiceRoute | null {
  const { protection, serviceBy, service } = knownRoot(root)?.settings ?? {};
  const holds = protection === 'background' || serviceBy === 'user' || (serviceBy === 'backup' && !namedServer());
  return holds ? routeOf(service!, holdfastHome()) : null;
}

/** A window has one connection. Unless its roots agree, that is to the usual service: no root goes to another's. */
export function routeOfRoots(roots: readonly vscode.WorkspaceFolder[]): ServiceRoute | null {
  const [first = null, ...rest] = roots.map(ownRoute);
  return rest.every((route) => JSON.stringify(route) === JSON.stringify(first)) ? first : null;
}

export function usualRoute(): ServiceRoute {
  return routeOf({ server: namedServer() }, holdfastHome());
}

/** Undefined for the embedded service. */
export function serverOfRoots(roots: readonly vscode.WorkspaceFolder[]): string | undefined {
  return (routeOfRoots(roots) ?? usualRoute()).server;
}

/** Whether the root has a service of its own that is not this window's. */
export function goesElsewhere(root: vscode.WorkspaceFolder, roots: readonly vscode.WorkspaceFolder[]): boolean {
  try {
    const own = ownRoute(root);
    return !!own && !sameAddress(own.server, serverOfRoots(roots));
  } catch {
    // The login cannot be read, which the status bar says.
    return false;
  }
}
