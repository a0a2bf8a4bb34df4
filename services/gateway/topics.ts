import { randomUUID } from "node:crypto";
import { SerialByKey } from "../../lib/async/serial.ts";
import type {
  EraseRequest,
  EraseResponse,
  GetRequest,
  SubscribeRequest,
  SubscribeResponse,
  UnsubscribeRequest,
  UnsubscribeResponse,
} from "../../lib/generated/blastermq/v1/broker.js";
import { DEAD_LETTER_STORE, DEAD_MESSAGE_TOPIC } from "../../lib/messages/system-topics.ts";
import { shardOfSession, shardOfTopic } from "../../lib/shards/shard.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import type { Caller } from "./callers.ts";
import { checkHistoryRange, checkSelector, checkSubscriptionId, illegal } from "./checks.ts";

/** The verbs that pick topics. */
export class Topics {
  readonly #router: ShardRouter;
  /** Two topics that asked for one subscription id at once would both find it free. */
  readonly #subscribing = new SerialByKey();

  constructor(router: ShardRouter) {
    this.#router = router;
  }

  async subscribe({ session }: Caller, request: SubscribeRequest): Promise<SubscribeResponse> {
    const { initial, subscriptionId: chosenId } = request;
    const topic = checkSelector(request.selector);
    if (topic === DEAD_LETTER_STORE) {
      throw illegal(`${topic} is only for get and erase; subscribe to ${DEAD_MESSAGE_TOPIC} instead`);
    }
    checkHistoryRange(initial);
    // Choosing the id here is what makes a second attempt safe.
    const subscriptionId = chosenId === "" ? `__subId:${randomUUID()}` : chosenId;
    checkSubscriptionId(subscriptionId);
    const { resumed } = await this.#subscribing.run(`${session.name}\n${subscriptionId}`, () =>
      this.#router.call(shardOfTopic(topic), (dispatch) =>
        dispatch.addSubscription({ session, subscriptionId, topic, initial }),
      ),
    );
    return { subscriptionId, resumed: resumed && chosenId !== "" };
  }

  async unsubscribe({ session }: Caller, unsubscribe: UnsubscribeRequest): Promise<UnsubscribeResponse> {
    const { target } = unsubscribe;
    if (target === undefined) throw illegal("the request has neither a subscription id nor a selector");
    if (target.$case === "selector") checkSelector(target.value);
    else checkSubscriptionId(target.value);
    return this.#router.call(shardOfSession(session.name), (dispatch) =>
      dispatch.cancelSubscriptions({ session, unsubscribe }),
    );
  }

  /** Returns stored messages. */
  async get({ selector, history: range }: GetRequest): Promise<Uint8Array[]> {
    const topic = checkSelector(selector);
    checkHistoryRange(range);
    const { blobs } = await this.#router.call(shardOfTopic(topic), (dispatch) =>
      dispatch.readHistory({ topic, range }),
    );
    return blobs;
  }

  async erase({ session }: Caller, { selector }: EraseRequest): Promise<EraseResponse> {
    const topic = checkSelector(selector);
    const { erased } = await this.#router.call(shardOfTopic(topic), (dispatch) =>
      dispatch.eraseTopic({ sender: session.name, topic }),
    );
    return { topics: erased ? [topic] : [] };
  }
}
