import { randomBytes } from 'node:crypto';
import * as vscode from 'vscode';

/** Holds nothing of the user's: all data arrives in messages. The toolkit's components need inline styles. */
export function dashboardPage(webview: vscode.Webview, assets: vscode.Uri): string {
  const nonce = randomBytes(16).toString('base64');
  const url = (file: string) => webview.asWebviewUri(vscode.Uri.joinPath(assets, file)).toString();
  const policy = `default-src 'none'; style-src ${webview.cspSource} 'unsafe-inline'; script-src 'nonce-${nonce}'`;
  return `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8" />
    <meta http-equiv="Content-Security-Policy" content="${policy}" />
    <meta name="viewport" content="width=device-width, initial-scale=1" />
    <title>Holdfast</title>
    <link rel="stylesheet" href="${url('dashboard.css')}" />
  </head>
  <body>
    <script type="module" nonce="${nonce}" src="${url('dashboard.js')}"></script>
  </body>
</html>`;
}
