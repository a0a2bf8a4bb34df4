import { createHash } from "node:crypto";
import type { Client, ConnectOptions, Publication, SubscribeOptions, Update } from "../client/index.ts";
import { messageOf } from "../errors/broker-error.ts";
import type { Log } from "../service/service.ts";
import { handle } from "./handle.ts";
import { isInvalidMessage } from "./invalid-message.ts";
import { adaptorLog } from "./log.ts";
import type { Project } from "./project.ts";

const RETRY = { maxAttempts: 10, firstDelayMs: 1_000, maxDelayMs: 60_000 };

/** Few enough that an urgent message soon overtakes, and that competing processes share a backlog. */
const PREFETCH = 16;

const WILDCARD = /(^|\.)[*#>](\.|$)/;

export function brokerOf({ config, environment }: Project): ConnectOptions {
  return config.brokers[environment.broker] ?? {};
}

/** `instance` tells apart the processes of one project. */
export function sessionOf(project: Project, instance: number): ConnectOptions {
  const { name, retry } = project.config;
  const broker = brokerOf(project);
  const session = `${broker.user ?? name}/${instance}`;
  return { session, durable: true, prefetch: PREFETCH, retry: { ...RETRY, ...retry }, ...broker };
}

/** Subscribes to the project's topics, and hands each message to its adaptor, one at a time. */
export async function subscribe(client: Client, project: Project, log: Log): Promise<void> {
  const erased = new Set<string>();
  const dropped = new Set<string>();
  const warn = (error: unknown): void => log.warn(messageOf(error));

  /** Erasing a topic ends its exact subscriptions, and the topic may come back. */
  async function keepSubscribed(options: SubscribeOptions): Promise<string> {
    const { id, ended } = await client.subscribe(options, onUpdate);
    ended.then(() => (erased.delete(id) ? keepSubscribed(options) : undefined)).catch(warn);
    return id;
  }

  async function onUpdate(update: Update): Promise<void> {
    const { subscriptionId: id, topic } = update;
    if (update.kind === "erased") return void erased.add(id);
    await process(update, client, project, log.child({ topic, messageId: update.id }));
    // The session is durable, so it still has the subscriptions of earlier configurations.
    if (id === "" || dropped.has(id) || (await configured).includes(id)) return;
    dropped.add(id);
    log.info({ subscription: id }, "ending a subscription that is no longer configured");
    client.unsubscribe({ id }).catch(warn);
  }

  const configured = Promise.all((project.config.topics ?? ["#"]).map(subscriptionTo).map(keepSubscribed));
  await configured;
  client.receive(onUpdate);
}

function subscriptionTo(topic: string | SubscribeOptions): SubscribeOptions {
  const given = typeof topic !== "string" ? topic : WILDCARD.test(topic) ? { wildcard: topic } : { topic };
  return { initial: { count: 0 }, noLocal: true, ifSubscribed: "replace", ...given };
}

async function process(update: Update, client: Client, { routes, environment }: Project, log: Log): Promise<void> {
  let count = 0;
  const send = async (publication: Publication): Promise<void> => {
    await client.publish({ publishId: publishIdOf(update, count++, publication), ...publication });
  };
  try {
    const adaptor = await handle(routes, { envelope: update, environment, log: adaptorLog(log), send });
    log.info({ adaptor }, "processed");
  } catch (error) {
    if (!isInvalidMessage(error)) {
      log.error({ err: error, attempt: update.attempt }, "failed");
      throw error;
    }
    log.warn(`invalid: ${error.message}`);
    update.reject(`invalid: ${error.message}`);
  }
}

/** A message that is processed again publishes nothing twice, unless it now has something else to say. */
function publishIdOf({ id }: Update, position: number, { content = "", ...fields }: Publication): string {
  const described = JSON.stringify(fields, (_, value) => (typeof value === "bigint" ? `${value}` : value));
  return createHash("sha256").update(`${id}\n${position}\n${described}\n`).update(content).digest("base64url");
}
