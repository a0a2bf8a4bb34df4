import type { Subscription } from "../generated/blastermq/internal/v1/dispatch.js";
import { shardsOfSelector } from "./shard.ts";
import type { ShardRouter } from "./shard-router.ts";

const REMOVALS_AT_ONCE = 100;

/** Ends subscriptions wherever their topics are. Returns for each how many topics it covered. */
export async function removeSubscriptions(
  router: ShardRouter,
  subscriptions: readonly Subscription[],
): Promise<number[]> {
  const remove = async (subscription: Subscription): Promise<number> => {
    const answers = await router.callEach(shardsOfSelector(subscription.selector), (dispatch, shards) =>
      dispatch.removeSubscription({ subscription, shards }),
    );
    return answers.reduce((sum, { coveredTopics }) => sum + coveredTopics, 0);
  };
  const covered: number[] = [];
  while (covered.length < subscriptions.length) {
    const next = subscriptions.slice(covered.length, covered.length + REMOVALS_AT_ONCE);
    covered.push(...(await Promise.all(next.map(remove))));
  }
  return covered;
}
