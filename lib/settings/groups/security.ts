import * as kind from "../kinds.ts";
import { DAY_MS } from "../kinds.ts";
import type { Setting } from "../setting.ts";

const USER_NAMES = kind.listOf(kind.matching("names", /^[^/\p{Cc}]*$/u, "user names with commas between"));
const text = (placeholder: string): kind.Kind<string> => kind.matching(placeholder, /^\P{Cc}+$/u, "a line of text");

/** None that rests on a shared secret: whoever could read the key set could then make tokens. */
const ALGORITHMS = kind.listOf(
  kind.matching(
    "names",
    /^([REP]S(256|384|512)|EdDSA|Ed25519)$/,
    "some of RS256, PS256, ES256, their kin with 384 and 512, EdDSA and Ed25519, with commas between",
  ),
);

const perUser = (what: string, fallback: string) =>
  ({
    group: "Limits",
    kind: kind.integer(0),
    default: undefined,
    description: `${what} 0 is no limit. By default ${fallback} if logins are checked, and otherwise 0.`,
  }) as const;

export const SECURITY = {
  htpasswd: {
    group: "Logins",
    kind: kind.path,
    default: undefined,
    description: "A file of users, password hashes and rights, or NONE. Without it or --jwt-keys, everyone is let in.",
    alias: "Security.Server.Plugin.htpasswd.secretfile",
  },
  allowPartialUsername: {
    group: "Logins",
    kind: kind.boolean,
    default: false,
    description: "A line of the htpasswd file also covers the unlisted users whose names begin with its name.",
    alias: "Security.Server.Plugin.htpasswd.allowPartialUsername",
  },
  adminUsers: {
    group: "Logins",
    kind: USER_NAMES,
    default: undefined,
    description: "The users of the htpasswd file who may run management commands, with commas between.",
  },
  viewerUsers: {
    group: "Logins",
    kind: USER_NAMES,
    default: undefined,
    description: "The users of the htpasswd file who may read on the admin port, with commas between.",
  },
  jwtKeys: {
    group: "Logins",
    kind: kind.matching("path|url", /^[^\0]+$/, "a path or a URL"),
    default: undefined,
    description: "The JSON Web Key Set that tokens are checked against: a file or an https URL.",
  },
  jwtIssuer: {
    group: "Logins",
    kind: text("issuer"),
    default: undefined,
    description: "What a token's iss must be. Needed with --jwt-keys.",
  },
  jwtAudience: {
    group: "Logins",
    kind: text("audience"),
    default: undefined,
    description: "What a token's aud must be or include. Needed with --jwt-keys.",
  },
  jwtAlgorithms: {
    group: "Logins",
    kind: ALGORITHMS,
    default: "RS256,PS256,ES256,EdDSA",
    description: "The algorithms that a token may be signed with, with commas between.",
  },
  jwtKeysRefreshMs: {
    group: "Logins",
    kind: kind.milliseconds(10, DAY_MS),
    default: 60_000,
    description: "How often the key set is read again, and so how long a key that has left it still counts.",
  },
  jwtUserClaim: {
    group: "Logins",
    kind: text("claim"),
    default: "sub",
    description: "The claim that names the user.",
  },
  jwtRightsClaim: {
    group: "Logins",
    kind: text("claim"),
    default: "blastermq_rights",
    description: "The claim that holds the user's rights, written as in an htpasswd file.",
  },
  jwtDefaultRights: {
    group: "Logins",
    kind: text("rights"),
    default: undefined,
    description: "The rights of a token without that claim. By default, every verb on every topic.",
  },
  jwtRolesClaim: {
    group: "Logins",
    kind: text("claim"),
    default: "roles",
    description: "The claim that lists the user's roles.",
  },
  jwtAdminRole: {
    group: "Logins",
    kind: text("role"),
    default: undefined,
    description: "The role that makes a token's user an administrator.",
  },
  jwtViewerRole: {
    group: "Logins",
    kind: text("role"),
    default: undefined,
    description: "The role that lets a token's user read on the admin port.",
  },

  maxFailedLogins: {
    group: "Limits",
    kind: kind.integer(0),
    default: 10,
    description: "The most wrong passwords for one user from one address in --failed-login-window-ms. 0 is no limit.",
  },
  failedLoginWindowMs: {
    group: "Limits",
    kind: kind.milliseconds(1, DAY_MS),
    default: 60_000,
    description: "How long wrong passwords count, from the first of them.",
  },
  maxPendingConnections: {
    group: "Limits",
    kind: kind.integer(0),
    default: 10_000,
    description: "The most connections to one port that have not logged in. 0 is no limit.",
  },
  loginTimeoutMs: {
    group: "Limits",
    kind: kind.milliseconds(10),
    default: 30_000,
    description: "How long a connection may take to log in.",
  },
  maxConnectionsPerUser: perUser("The most connections of one user.", "20,000"),
  maxSubscriptionsPerUser: perUser("The most subscriptions of all of one user's sessions.", "100,000"),
  maxTopicsPerUser: perUser("The most topics that one user's publishes have created.", "100,000"),
  maxSessionsPerUser: perUser("The most sessions of one user, whatever a login asks for.", "10,000"),
  queueCeilingEntries: perUser("The most messages that a client can ask its queue to hold.", "1,000,000"),
  queueCeilingBytes: {
    ...perUser("The most bytes that a client can ask its queue to hold.", "1GiB"),
    kind: kind.size(0),
  },
} as const satisfies Record<string, Setting>;
