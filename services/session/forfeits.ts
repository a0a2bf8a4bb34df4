import type { Rights, SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import { allows } from "../../lib/security/rights.ts";
import { shardOfSession } from "../../lib/shards/shard.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import { removeSubscriptions } from "../../lib/shards/subscriptions.ts";

/** Ends the subscriptions that a session could not make with its new rights. Returns their ids. */
export async function forfeitSubscriptions(
  router: ShardRouter,
  session: SessionRef,
  rights: Rights,
): Promise<string[]> {
  const { subscriptions } = await router.call(shardOfSession(session.name), (dispatch) =>
    dispatch.listSubscriptions({ session, id: "" }),
  );
  const lost = subscriptions.filter(({ selector }) => !allows(rights, "subscribe", selector && { selector }));
  await removeSubscriptions(router, lost);
  return lost.map(({ id }) => id);
}
