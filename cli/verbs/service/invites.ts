import { Option } from 'commander';
import { localTime } from '../../../client/api/basics';
import { joinLink } from '../../../core/base/join-code';
import { isLoopback } from '../../../core/base/loopback';
import type { Invite } from '../../../core/protocol/invites';
import type { Role } from '../../../core/protocol/snapshots';
import { commandGroup, vaultAction, withAdmin, type OtherVaultFlags } from '../../access/key-admin';
import { age, clientCommand, type Verb } from '../../flags/verb';
import { note, print, printJson, printLines, printResult, warn } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

interface CreateFlags extends OtherVaultFlags {
  role: Role;
  expires?: number;
  keyExpires?: number;
}

export const invitesVerb: Verb = (program) => {
  const { group: invites, list } = commandGroup(program, 'invites', 'let a teammate join with a one-time link or code');

  vaultAction(list, 'list recent invitations').action((flags: OtherVaultFlags) =>
    withAdmin(flags, async (admin) => {
      const all = await admin.invites(flags.vault);
      if (flags.json) return printJson(all);
      const rows = all.map((it) => [it.id, it.name, it.role, localTime(it.createdAt), describeState(it)]);
      const heading = ['ID', 'NAME', 'ROLE', 'CREATED', 'STATE'];
      printLines(rows.length > 0 ? await formatTable(rows, { heading }) : ['No recent invitations.']);
    }),
  );

  vaultAction(clientCommand(invites, 'create <name>'), 'make a link that gives one key of this name, and print it once')
    .addOption(
      new Option('--role <role>', 'what the key may do').choices(['read', 'append', 'admin']).default('append'),
    )
    .option('--expires <age>', 'how long the link works, up to 30d (default: 1d)', age)
    .option('--key-expires <age>', 'let the key expire after this long, such as 365d', age)
    .action(create);

  vaultAction(clientCommand(invites, 'revoke <id>'), 'withdraw an invitation that has not been used').action(
    (id: string, flags: OtherVaultFlags) =>
      withAdmin(flags, async (admin) => {
        const invite = await admin.revokeInvite(id, flags.vault);
        printResult(flags, invite, () => [`Invitation ${invite.id} (${invite.name}) is withdrawn.`]);
      }),
  );
};

function create(name: string, flags: CreateFlags): Promise<void> {
  const [expiresIn, keyExpiresIn] = [flags.expires, flags.keyExpires].map((time) => time && Math.ceil(time));
  return withAdmin(flags, async (admin) => {
    const invite = await admin.createInvite({ name, role: flags.role, expiresIn, keyExpiresIn }, flags.vault);
    const link = joinLink(admin.url, invite.code);
    if (flags.json) return printJson({ ...invite, link });
    note(
      `This link gives one key with the role "${invite.role}" in the vault "${invite.vault}", until ${localTime(invite.expiresAt)}:`,
    );
    print(link);
    note(`Open it in a browser, or run "holdfast login LINK", or "holdfast login ${admin.url} --code ${invite.code}".`);
    if (isLoopback(new URL(admin.url).hostname.replace(/^\[|\]$/g, ''))) {
      warn(`${admin.url} works only on this machine. Put the address that your teammate uses in its place.`);
    }
  });
}

function describeState({ state, expiresAt, keyId }: Invite): string {
  if (state === 'used') return `used, for key ${keyId}`;
  return state === 'revoked' ? 'withdrawn' : `${state === 'open' ? 'open until' : state} ${localTime(expiresAt)}`;
}
