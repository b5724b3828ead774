import { organization } from 'better-auth/plugins/organization';
import type { BaseDeps } from '../base-deps.ts';

const optionalText = { type: 'string', required: false } as const;

const MAX_SPACES = 100;
const MAX_MEMBERS = 1000;

// The return type is left to inference: Better Auth derives the plugin's API from these options.
export function spacesPlugin({ config }: BaseDeps) {
  return organization({
    organizationLimit: MAX_SPACES,
    membershipLimit: MAX_MEMBERS,
    invitationLimit: 100,
    invitationExpiresIn: 7 * 86_400,
    cancelPendingInvitationsOnReInvite: true,
    requireEmailVerificationOnInvitation: config.requireVerification,
    teams: { enabled: true, maximumTeams: 50, allowRemovingAllTeams: true, defaultTeam: { enabled: false } },
    schema: { organization: { additionalFields: { description: optionalText, color: optionalText } } },
  });
}
