import { messageOf } from "../../../lib/errors/broker-error.ts";
import { ConnectRequest, type SubscribeRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { Overflow } from "../../../lib/generated/blastermq/v1/session.js";
import type { Bodies } from "../../../lib/http/bodies.ts";
import { type HttpReply, jsonReply } from "../../../lib/http/replies.ts";
import { connectionOf } from "../../../lib/security/lobby.ts";
import type { Log } from "../../../lib/service/service.ts";
import { type Context, traced } from "./calls.ts";
import { callerOf, logIn } from "./identity.ts";
import { fromJson } from "./json/read.ts";
import { MESSAGE, typesOf } from "./json/types.ts";
import { toJson } from "./json/write.ts";
import { FOLLOW_PARAMETERS, PROPERTY_PREFIX, PUBLISH_PARAMETERS, readParameters } from "./parameters.ts";
import { serverSentEvents } from "./push/server-sent-events.ts";

/** What curl says of any body, unless it is told otherwise. */
const CURLS_DEFAULT_TYPE = "application/x-www-form-urlencoded";

const FOLLOWER_CREDIT = { messages: 1_000, bytes: 0 };

/** It must not take the user's addressed messages, and what it is too slow for is nobody's loss. */
const FOLLOWER = ConnectRequest.create({
  options: {
    timeoutMs: 0,
    refuseAddressed: true,
    delivery: { oneway: true },
    queue: { onOverflow: Overflow.DISCARD_OLDEST },
  },
});

/** Publishes the request's body as it is. */
export async function publishBody(
  topic: string,
  query: URLSearchParams,
  context: Context,
  bodies: Bodies,
): Promise<HttpReply> {
  const { request, publishing } = context;
  const caller = await callerOf(request, context);
  const message = traced(messageFor(topic, [...query], request.headers["content-type"]), context);
  const receipt = await bodies.read(request, (content) => publishing.one(caller, { ...message, content }));
  return jsonReply(toJson(typesOf("publish").output, { receipt }));
}

function messageFor(topic: string, query: [string, string][], contentType: string | undefined): Message {
  const isProperty = ([name]: [string, string]): boolean => name.startsWith(PROPERTY_PREFIX);
  const properties = query.filter(isProperty).map(([name, text]) => [name.slice(PROPERTY_PREFIX.length), text]);
  const others = query.filter((parameter) => !isProperty(parameter));
  return fromJson(MESSAGE, {
    ...readParameters(others, PUBLISH_PARAMETERS),
    topic,
    contentType: contentType === CURLS_DEFAULT_TYPE ? undefined : contentType,
    properties: Object.fromEntries(properties),
  });
}

/** Streams the topic's updates through a session of its own, which ends with the stream. */
export async function follow(topic: string, query: URLSearchParams, context: Context, log: Log): Promise<HttpReply> {
  const { sessions, callers, connections, topics, pushedLinks, request, gone } = context;
  const subscription = subscriptionFor(topic, query);
  const { secret } = await logIn(request, FOLLOWER, context);
  const logOut = async (): Promise<void> => {
    await sessions
      .logout({ secret, clearSessions: false, keepSubjectQueue: true, deadLetterReason: "" })
      .catch((error) => log.debug(`could not end a follower's session: ${messageOf(error)}`));
  };
  try {
    await connections.admitBySecret(connectionOf(request.socket), secret);
    await topics.subscribe(await callers.authorize(secret), subscription);
  } catch (error) {
    await logOut();
    throw error;
  }
  return serverSentEvents(pushedLinks.open(secret, FOLLOWER_CREDIT, logOut), gone);
}

function subscriptionFor(name: string, query: URLSearchParams): SubscribeRequest {
  const by = query.get("by") ?? "topic";
  query.delete("by");
  const { initial: count, ...filters } = readParameters(query, FOLLOW_PARAMETERS);
  return fromJson(typesOf("subscribe").input, {
    selector: { [by]: name },
    initial: { count, oldestFirst: true },
    options: { filters: Object.entries(filters).map(([kind, text]) => ({ [kind]: text })) },
  });
}
