import {
  type EraseResponse,
  IfSubscribed,
  type Receipt,
  type SubscribeRequest,
  type SubscribeResponse,
  type UnsubscribeResponse,
} from "../generated/blastermq/v1/broker.js";
import { element } from "./markup.ts";
import { nanosOf, type Origin } from "./messages.ts";

/** The answer to a ping or a disconnect. */
export const OK_REPLY = "<qos><state id='OK'/></qos>";

export function publishReply(topic: string, { messageId }: Receipt, origin: Origin): string {
  const nanos = nanosOf(messageId, origin);
  return `<qos>${element("key", { oid: topic })}${element("rcvTimestamp", { nanos })}<isPublish/></qos>`;
}

export function subscribeReply({ ifSubscribed }: SubscribeRequest, response: SubscribeResponse): string {
  const repeated = response.resumed && ifSubscribed === IfSubscribed.REPLACE;
  const state = repeated ? element("state", { id: "WARNING", info: "the session has this subscription already" }) : "";
  return `<qos>${state}${element("subscribe", { id: response.subscriptionId })}<isSubscribe/></qos>`;
}

/** In xmlBlaster a query has a child subscription on each topic that it covers, and clients count those too. */
export function unsubscribeReplies({ subscriptionIds, coveredTopics }: UnsubscribeResponse): string[] {
  return subscriptionIds
    .flatMap((id) => [id, ...Array.from({ length: coveredTopics.get(id) ?? 0 }, (_, index) => `${id}:${index + 1}`)])
    .map((id) => `<qos>${element("subscribe", { id })}<isUnSubscribe/></qos>`);
}

export function eraseReplies({ topics }: EraseResponse): string[] {
  return topics.map((oid) => `<qos>${element("key", { oid })}<isErase/></qos>`);
}
