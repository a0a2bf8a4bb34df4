import { BrokerError } from "../errors/broker-error.ts";
import type { Rights } from "../generated/blastermq/internal/v1/session.js";
import type { Authenticator } from "../plugin/hooks.ts";
import { parseRights } from "../security/rights-syntax.ts";
import { withinLimit } from "./time-limit.ts";

/** The user's rights, false for a refusal, or undefined if the authenticator does not know the user. */
export type RightsLookup = (user: string, password: string) => Promise<Rights | false | undefined>;

/** A failure is retryable, so that clients outlast an outage of whatever the authenticator asks. */
export function lookupBy(authenticator: Authenticator, onFailure: (error: unknown) => void): RightsLookup {
  return async (user, password) => {
    try {
      const grant = await withinLimit(() => authenticator(user, password));
      if (grant === undefined) return undefined;
      if (!grant) return false;
      const rights = parseRights(grant.rights ?? "");
      return grant.administrator === true ? { ...rights, administrator: true } : rights;
    } catch (error) {
      onFailure(error);
      throw new BrokerError("resource.temporaryUnavailable", "the broker cannot check passwords now; its log says why");
    }
  };
}
