import { randomUUID } from "node:crypto";
import { SerialByKey } from "../../lib/async/serial.ts";
import { BrokerError, illegal } from "../../lib/errors/broker-error.ts";
import type { Subscription } from "../../lib/generated/blastermq/internal/v1/dispatch.js";
import {
  type EraseRequest,
  type EraseResponse,
  type GetRequest,
  IfSubscribed,
  type SubscribeRequest,
  type SubscribeResponse,
  type UnsubscribeRequest,
  type UnsubscribeResponse,
} from "../../lib/generated/blastermq/v1/broker.js";
import { fromBlob, omitting, toBlob } from "../../lib/messages/stored-message.ts";
import { DEAD_LETTER_STORE, DEAD_MESSAGE_TOPIC } from "../../lib/messages/system-topics.ts";
import type { RunLevel } from "../../lib/runlevel/run-level.ts";
import { assertAdministrator, assertAllowed } from "../../lib/security/rights.ts";
import { shardOfSession, shardsOfSelector } from "../../lib/shards/shard.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import { removeSubscriptions } from "../../lib/shards/subscriptions.ts";
import type { Caller } from "./callers.ts";
import { type CheckedSelector, checkFilters, checkHistoryRange, checkSelector, checkSubscriptionId } from "./checks.ts";
import { type Commands, isCommand } from "./commands.ts";

/** The verbs that pick topics. */
export class Topics {
  readonly #router: ShardRouter;
  readonly #commands: Commands;
  readonly #runLevel: RunLevel;
  /** Two requests that came at once would both find an id free, or both find no twin. */
  readonly #subscribing = new SerialByKey();

  constructor(router: ShardRouter, commands: Commands, runLevel: RunLevel) {
    this.#router = router;
    this.#commands = commands;
    this.#runLevel = runLevel;
  }

  async subscribe(caller: Caller, request: SubscribeRequest): Promise<SubscribeResponse> {
    this.#runLevel.assertAdmits();
    const selector = checkSubscribe(caller, request);
    const single = caller.options.singleSubscriptions === true && exactTopic(selector) !== undefined;
    const ifSubscribed = request.ifSubscribed || (single ? IfSubscribed.KEEP : IfSubscribed.UNSPECIFIED);
    const contested = ifSubscribed || request.subscriptionId === "" ? selector.by.value : request.subscriptionId;
    return this.#subscribing.run(`${caller.session.name}\n${contested}`, () =>
      this.#subscribe(caller, { ...request, ifSubscribed }, selector),
    );
  }

  async #subscribe(caller: Caller, request: SubscribeRequest, selector: CheckedSelector): Promise<SubscribeResponse> {
    const { initial, options, subscriptionId, ifSubscribed } = request;
    const twin = ifSubscribed ? (await this.#list(caller)).find((other) => selects(other, selector)) : undefined;
    if (twin !== undefined && ifSubscribed === IfSubscribed.KEEP) return { subscriptionId: twin.id, resumed: true };
    const existing = twin ?? (subscriptionId === "" ? undefined : (await this.#list(caller, subscriptionId))[0]);
    if (existing !== undefined && !selects(existing, selector)) {
      const clash = `the session's subscription ${existing.id} selects ${existing.selector?.by?.value}`;
      throw new BrokerError("user.subscribe.id", `${clash}; unsubscribe it or choose another id`);
    }

    // Choosing the id here is what makes a second attempt safe.
    const id = existing?.id ?? (subscriptionId || `__subId:${randomUUID()}`);
    const subscription = { session: caller.session, id, selector, options };
    const repeatInitial = twin !== undefined && exactTopic(selector) !== undefined;
    try {
      await this.#router.callEach(shardsOfSelector(selector), (dispatch, shards) =>
        dispatch.addSubscription({ subscription, shards, initial, repeatInitial }),
      );
    } catch (error) {
      // One replica may have taken a query that another has refused.
      const mayBePartial = existing === undefined && exactTopic(selector) === undefined;
      if (mayBePartial) await removeSubscriptions(this.#router, [subscription]).catch(() => {});
      throw error;
    }
    return { subscriptionId: id, resumed: existing !== undefined };
  }

  async unsubscribe(caller: Caller, { target }: UnsubscribeRequest): Promise<UnsubscribeResponse> {
    this.#runLevel.assertAdmits();
    if (target === undefined) throw illegal("the request has neither a subscription id nor a selector");
    let ending: Subscription[];
    if (target.$case === "selector") {
      const selector = checkSelector(target.value);
      assertAllowed(caller.rights, "unSubscribe", { selector });
      ending = (await this.#list(caller)).filter((subscription) => selects(subscription, selector));
    } else {
      checkSubscriptionId(target.value);
      ending = await this.#list(caller, target.value);
      for (const { selector } of ending) assertAllowed(caller.rights, "unSubscribe", selector && { selector });
    }
    const covered = await removeSubscriptions(this.#router, ending);
    const queries = ending.flatMap(({ id, selector }, index): [string, number][] =>
      selector?.by?.$case === "topic" ? [] : [[id, covered[index] ?? 0]],
    );
    return { subscriptionIds: ending.map(({ id }) => id), coveredTopics: new Map(queries) };
  }

  /** Returns stored messages. `signal` ends a command's wait for a queue's entries. */
  async get(caller: Caller, request: GetRequest, signal?: AbortSignal): Promise<Uint8Array[]> {
    const { history: range, filters, queueQuery } = request;
    const selector = checkSelector(request.selector);
    checkHistoryRange(range);
    checkFilters(filters);
    assertAllowed(caller.rights, "get", { selector });
    const topic = exactTopic(selector) ?? "";
    if (isCommand(topic)) {
      const answer = await this.#commands.get(caller, topic, queueQuery, signal);
      return answer.map((message) => toBlob(omitting(message, request)));
    }
    this.#runLevel.assertAdmits();
    if (topic === DEAD_LETTER_STORE) assertAdministrator(caller.rights);
    const answers = await this.#router.callEach(shardsOfSelector(selector), (dispatch, shards) =>
      dispatch.readHistory({ scope: { selector, shards }, range, filters }),
    );
    const blobs = answers.flatMap((answer) => answer.blobs);
    return request.omitContent || request.omitMetadata
      ? blobs.map((blob) => toBlob(omitting(fromBlob(blob), request)))
      : blobs;
  }

  async erase({ session, rights }: Caller, request: EraseRequest): Promise<EraseResponse> {
    this.#runLevel.assertAdmits();
    const selector = checkSelector(request.selector);
    assertAllowed(rights, "erase", { selector });
    if (exactTopic(selector) === DEAD_LETTER_STORE) assertAdministrator(rights);
    const answers = await this.#router.callEach(shardsOfSelector(selector), (dispatch, shards) =>
      dispatch.eraseTopics({ scope: { selector, shards }, sender: session.name, historyOnly: request.historyOnly }),
    );
    return { topics: answers.flatMap(({ topics }) => topics) };
  }

  async #list({ session }: Caller, id = ""): Promise<Subscription[]> {
    const { subscriptions } = await this.#router.call(shardOfSession(session.name), (dispatch) =>
      dispatch.listSubscriptions({ session, id }),
    );
    return subscriptions;
  }
}

function checkSubscribe({ rights, callback }: Caller, request: SubscribeRequest): CheckedSelector {
  const selector = checkSelector(request.selector);
  const topic = exactTopic(selector) ?? "";
  if (isCommand(topic)) throw illegal(`${topic} is a command, which is for get and publish`);
  if (topic === DEAD_LETTER_STORE)
    throw illegal(`${topic} is only for get and erase; subscribe to ${DEAD_MESSAGE_TOPIC} instead`);
  if (request.subscriptionId !== "") checkSubscriptionId(request.subscriptionId);
  if (!Object.values(IfSubscribed).includes(request.ifSubscribed))
    throw illegal(`if_subscribed has no value ${request.ifSubscribed}`);
  checkHistoryRange(request.initial);
  checkFilters(request.options?.filters ?? []);
  assertAllowed(rights, "subscribe", { selector });
  if (callback?.none)
    throw new BrokerError("user.subscribe.noCallback", "the session has no callback to deliver updates to");
  return selector;
}

function exactTopic({ by }: CheckedSelector): string | undefined {
  return by.$case === "topic" ? by.value : undefined;
}

function selects({ selector }: Subscription, { by }: CheckedSelector): boolean {
  return selector?.by?.$case === by.$case && selector.by.value === by.value;
}
