import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { userOf } from "../../../lib/sessions/session-name.ts";
import { shardOfSession } from "../../../lib/shards/shard.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";

/** How many updates are waiting for a session, which xmlBlaster tells a client as it logs in. */
export async function countQueued(router: ShardRouter, { name }: SessionRef): Promise<number> {
  const { mailboxes } = await router.call(shardOfSession(name), (dispatch) =>
    dispatch.describeMailboxes({ user: userOf(name) }),
  );
  return mailboxes.find(({ session }) => session?.name === name)?.entries ?? 0;
}
