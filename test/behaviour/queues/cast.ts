import type { ConnectOptions, Update } from "../../../lib/client/index.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { collector } from "../../support/collector.ts";

export const FORBIDDEN = { code: "user.security.authorization.notAuthorized" };
export const ILLEGAL = { code: "user.illegalArgument" };

/** A durable session of a new user. It rejects what it gets for as long as it is `broken`. */
export async function subscriber(broker: TestBroker, options: ConnectOptions = {}, topic = unique("topic")) {
  const user = unique("user");
  const session = `${user}/1`;
  const client = await broker.connect({ session, durable: true, onError: () => {}, ...options });
  const mood = { broken: false };
  const handled = collector<Update>();
  await client.subscribe({ topic, id: "mine" }, (update) => {
    if (mood.broken) throw new Error("out of\npaper");
    handled.add(update);
  });
  const publish = (contents: string[], fields = {}) =>
    client.publish(contents.map((content) => ({ topic, content, persistent: true, ...fields })));
  return { client, user, session, topic, mood, handled, publish };
}

export async function all<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const list: Item[] = [];
  for await (const item of items) list.push(item);
  return list;
}

export function contents(items: readonly { message: { text: string } }[]): string[] {
  return items.map(({ message }) => message.text);
}
