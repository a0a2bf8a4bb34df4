import { checksLogins, type LoginSources } from "./settings.ts";

const DEFAULTS = {
  maxConnectionsPerUser: 20_000,
  maxSubscriptionsPerUser: 100_000,
  maxTopicsPerUser: 100_000,
  maxSessionsPerUser: 10_000,
  queueCeilingEntries: 1_000_000,
  queueCeilingBytes: 1024 ** 3,
};

type UserLimit = keyof typeof DEFAULTS;

/** In each, 0 means no limit. */
export type UserLimits = { readonly [Name in UserLimit]?: number | undefined };

/** Infinity means none, which is the default where anyone can take any name and so get round the limit. */
export function limitOf(settings: LoginSources & UserLimits, name: UserLimit): number {
  return (settings[name] ?? (checksLogins(settings) ? DEFAULTS[name] : 0)) || Infinity;
}
