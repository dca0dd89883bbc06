/** Where each coding agent keeps a project's hooks, and how it wants one written. */

export interface Agent {
  title: string;
  /** Below the project's folder. */
  file: string;
  /** Before a turn, and after it. */
  events: readonly [string, string];
  /** The file must say `"version": 1`. */
  versioned?: boolean;
  /** The item of an event's list that runs a shell command. */
  entry: (command: string) => object;
  /** What the user has still to do. */
  advice?: string;
}

const TIMEOUT_SECONDS = 15;

const grouped = (timeout: number) => (command: string) => ({ hooks: [{ type: 'command', command, timeout }] });

export const AGENTS = {
  claude: {
    title: 'Claude Code',
    file: '.claude/settings.local.json',
    events: ['UserPromptSubmit', 'Stop'],
    entry: grouped(TIMEOUT_SECONDS),
  },
  copilot: {
    title: 'Copilot, in VS Code and in the terminal',
    file: '.github/hooks/holdfast.json',
    events: ['UserPromptSubmit', 'Stop'],
    versioned: true,
    entry: (command) => ({ type: 'command', command, timeout: TIMEOUT_SECONDS }),
  },
  codex: {
    title: 'Codex',
    file: '.codex/hooks.json',
    events: ['UserPromptSubmit', 'Stop'],
    entry: grouped(TIMEOUT_SECONDS),
    advice: 'Codex skips a new hook until you trust it: run /hooks there.',
  },
  gemini: {
    title: 'Gemini CLI',
    file: '.gemini/settings.json',
    events: ['BeforeAgent', 'AfterAgent'],
    entry: grouped(1000 * TIMEOUT_SECONDS),
  },
  cursor: {
    title: 'Cursor',
    file: '.cursor/hooks.json',
    events: ['beforeSubmitPrompt', 'stop'],
    versioned: true,
    entry: (command) => ({ command }),
  },
} satisfies Record<string, Agent>;

const OTHER_NAMES = new Map<string, keyof typeof AGENTS>([
  ['claude-code', 'claude'],
  ['vscode', 'copilot'],
  ['vs-code', 'copilot'],
  ['gemini-cli', 'gemini'],
]);

export function findAgent(typed: string): Agent | undefined {
  const name = typed.trim().toLowerCase().replaceAll(' ', '-');
  return Object.entries(AGENTS).find(([key]) => key === (OTHER_NAMES.get(name) ?? name))?.[1];
}
