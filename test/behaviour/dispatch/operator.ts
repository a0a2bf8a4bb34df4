import { expect, onTestFinished } from "vitest";
import type { ConnectOptions, Update } from "../../../lib/client/index.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { collector, texts } from "../../support/collector.ts";

export const PATIENTLY = { timeout: 30_000 };

/** A client that publishes, sets rules and looks at sessions. */
export async function operatorOf(broker: TestBroker) {
  const client = await broker.connect({ session: unique("operator") });
  onTestFinished(() => client.close());
  const read = async (command: string) => (await client.get({ topic: `__cmd:${command}` }))[0]?.text;
  const set = (command: string, content: string) => client.publish({ topic: `__cmd:${command}`, content });

  return {
    client,
    read,
    set,
    publish: (topic: string, content: string, more = {}) =>
      client.publish({ topic, content, persistent: true, ...more }),
    /** Returns the name by which a session chooses them. */
    async setRules(plugin: string, rules: object | string, name = `${plugin},${unique("rules")}`) {
      await set(`sysprop/?dispatchRules/${name}`, typeof rules === "string" ? rules : JSON.stringify(rules));
      return name;
    },
    shows: (session: string, attribute: string, value: string) =>
      expect.poll(() => read(`client/${session}/?${attribute}`), PATIENTLY).toBe(value),
    /** A durable session that has subscribed to a topic. */
    async subscriber(topic: string, options: ConnectOptions = {}, handle = (_: Update): unknown => undefined) {
      const { session = `${unique("user")}/1` } = options;
      const subscriber = await broker.connect({
        server: broker.gateways.at(-1),
        session,
        durable: true,
        onError() {},
        ...options,
      });
      onTestFinished(() => subscriber.close());
      const updates = collector<Update>();
      await subscriber.subscribe({ topic, initial: { count: 0 } }, (update) => {
        updates.add(update);
        return handle(update);
      });
      return {
        client: subscriber,
        session,
        user: session.split("/")[0],
        updates,
        received: async (count: number) => texts(await updates.atLeast(count)),
      };
    },
    async deadLettersOf(topic: string) {
      const letters = await client.get({ topic: "__sys__deadLetters", count: Infinity, oldestFirst: true });
      return letters.filter(({ original }) => original.topic === topic);
    },
  };
}
