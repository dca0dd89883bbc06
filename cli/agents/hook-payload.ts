/** Reads what a coding agent gives its hooks. Every agent words the same few facts in its own way. */
import { createHash } from 'node:crypto';
import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { ChangeMark } from '../../client/api/backup';

const EDGES = new Map<string, ChangeMark['edge']>([
  ['UserPromptSubmit', 'before'],
  ['userPromptSubmitted', 'before'],
  ['beforeSubmitPrompt', 'before'],
  ['BeforeAgent', 'before'],
  ['Stop', 'after'],
  ['StopFailure', 'after'],
  ['Interrupt', 'after'],
  ['stop', 'after'],
  ['agentStop', 'after'],
  ['AfterAgent', 'after'],
]);

export interface TurnEdge {
  mark: ChangeMark;
  /** Absolute. Empty where the agent names none. */
  folders: string[];
}

/** Null for any other event, and for what is no payload at all. */
export function readPayload(payload: unknown): TurnEdge | null {
  if (typeof payload !== 'object' || payload === null) return null;
  const fields = payload as Record<string, unknown>;
  const text = (...names: string[]) => names.map((name) => fields[name]).find((value) => typeof value === 'string');
  const event = text('hook_event_name', 'hookEventName') ?? unnamedEvent(fields);
  const edge = EDGES.get(event);
  if (!edge) return null;
  // A session has one turn at a time, so its id pairs the two edges, and the hook needs no memory.
  const session = text('session_id', 'sessionId', 'conversation_id') ?? '';
  const id = createHash('sha256').update(session).digest('hex').slice(0, 16);
  const roots: unknown[] = Array.isArray(fields.workspace_roots) ? fields.workspace_roots : [];
  // Cursor and VS Code edit through the editor's documents. Of the agents in a terminal, Gemini too sends a time.
  const inEditor = roots.length > 0 || ('timestamp' in fields && event !== 'BeforeAgent');
  const beginning = edge === 'before' ? { title: text('prompt'), withSaves: inEditor || undefined } : {};
  return { mark: { id, edge, kind: 'turn', ...beginning }, folders: [fields.cwd, ...roots].flatMap(localFolder) };
}

/** Copilot's camelCase payloads do not say which event they are of. */
function unnamedEvent(fields: Record<string, unknown>): string {
  if ('agentName' in fields || 'transformedPrompt' in fields) return '';
  return 'stopReason' in fields ? 'agentStop' : 'prompt' in fields ? 'userPromptSubmitted' : '';
}

function localFolder(value: unknown): string[] {
  if (typeof value !== 'string') return [];
  // An editor may give a URI, or a URI's path such as `/c:/work`.
  const path = value.startsWith('file://') ? fileURLToPath(value) : value.replace(/^\/(?=[a-z]:)/i, '');
  return isAbsolute(path) ? [path] : [];
}
