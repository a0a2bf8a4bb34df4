import type { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Quota } from "../../../lib/security/quota.ts";
import type { Contributor, Posting } from "../commit/posting.ts";

/** What a posting is about to add to a quota, which counts it only after the commit. Its steps are all of one kind. */
class Claims extends Map<string, number> implements Contributor {
  seal(): void {}
}

/** Takes one more place for the user in this posting, or says why there is none. */
export function claimPlace(posting: Posting, quota: Quota, user: string): BrokerError | undefined {
  if (!quota.limited || user === "") return undefined;
  const claims = posting.contributor(Claims, () => new Claims());
  const claimed = claims.get(user) ?? 0;
  const refusal = quota.refusalFor(user, claimed);
  if (refusal === undefined) claims.set(user, claimed + 1);
  return refusal;
}
