import { Channel, Client, credentials, Metadata } from "@grpc/grpc-js";
import { describe, expect, onTestFinished, test } from "vitest";
import { BrokerServiceDefinition, ReceiveRequest } from "../../lib/generated/blastermq/v1/broker.js";
import { grpcMethods } from "../../lib/rpc/grpc-methods.ts";
import { all } from "../behaviour/queues/cast.ts";
import { bareCalls } from "../support/bare-calls.ts";
import { type TestBroker, unique } from "../support/broker.ts";
import { collector } from "../support/collector.ts";
import { scrape } from "../support/metrics.ts";
import { connectSql } from "../support/storage.ts";
import { deafSubscriber } from "./deaf-subscriber.ts";
import { absentSubscriber, flood, MIB, numberOf, queuedFor, takeFlood } from "./traffic.ts";

export function slowSubscribers(broker: TestBroker): void {
  const total = async (metric: string) => (await scrape(broker)).sum(`blastermq_${metric}`);

  test("a subscriber that stops reading is sent at most 32 MiB, and holds up no other", async () => {
    await using sql = await connectSql(broker.databaseUrl);
    const { session: reader, topic } = await absentSubscriber(broker);
    const deaf = await deafSubscriber(broker, topic);
    const [delivered, cached] = [await total("messages_delivered_total"), await total("cache_usage_bytes")];

    const publisher = await broker.connect({ user: unique("user") });
    await Promise.all([flood(publisher, { topic, count: 200, bytes: MIB / 4 }), takeFlood(broker, reader, 200)]);
    expect(deaf.isLinked()).toBe(true);
    expect(await queuedFor(sql, deaf.session)).toBe(200);
    expect((await total("messages_delivered_total")) - delivered - 200).toBeLessThanOrEqual(128);
    // Its queue and the topic's history.
    expect((await total("cache_usage_bytes")) - cached).toBeLessThan(12 * MIB);
    await takeFlood(broker, deaf.session, 200);
  });

  test("a backlog beyond the cache waits in the table, and comes in order", async () => {
    await using sql = await connectSql(broker.databaseUrl);
    const { session, topic } = await absentSubscriber(broker);
    const cached = await total("cache_usage_bytes");
    await flood(await broker.connect({ user: unique("user") }), { topic, count: 4_000, bytes: 4_000 });
    expect(await queuedFor(sql, session)).toBe(4_000);
    expect((await total("cache_usage_bytes")) - cached).toBeLessThan(9 * MIB);
    await takeFlood(broker, session, 4_000);
    expect(await queuedFor(sql, session)).toBe(0);
  });

  describe("a client with gRPC's own limit of 4 MiB", () => {
    test("browses, gets and receives 100 messages of 200 KB, and lists them as dead letters", async () => {
      const { session, topic } = await absentSubscriber(broker, { delivery: { paused: true } });
      const channel = new Channel(broker.address, credentials.createInsecure(), {});
      const client = await broker.connect({ server: undefined, channel, session, durable: true, onError() {} });
      onTestFinished(() => client.close().then(() => channel.close()));
      await client.publish({ topic, configureOnly: true, topicSettings: { historySize: 100 } });
      await flood(client, { topic, count: 100, bytes: 200_000 });
      const everyNumber = Array.from({ length: 100 }, (_, number) => number);
      const numbersIn = async (items) => (await all(items)).map(({ message }) => numberOf(message));

      expect(await numbersIn(client.queues.browse())).toEqual(everyNumber);
      const history = await client.get({ topic, history: { count: Infinity, oldestFirst: true } });
      expect(history.map(numberOf)).toEqual(everyNumber);

      const received = collector<number>();
      client.receive((update) => {
        received.add(numberOf(update));
        update.reject("too heavy");
      });
      await client.resume();
      expect(await received.atLeast(100)).toEqual(everyNumber);
      await expect.poll(() => numbersIn(client.deadLetters.list({ topic })), { timeout: 45_000 }).toEqual(everyNumber);
    });

    test("that has said so is spared a message that can never fit, and gets those behind it", async () => {
      const { session, topic } = await absentSubscriber(broker);
      const client = await broker.connect({ user: unique("user") });
      // The second is within the limit, but not with its envelope.
      for (const bytes of [1, 4 * MIB - 10, 5 * MIB, 4 * MIB - 1_000, 2])
        await flood(client, { topic, count: 1, bytes: bytes + 4 });

      const { secret } = await bareCalls(broker.address).connect(session);
      const plain = new Client(broker.address, credentials.createInsecure());
      const metadata = Metadata.fromHttp2Headers({
        "blastermq-session": secret,
        "blastermq-receive-limit": `${4 * MIB}`,
      });
      const { path, requestSerialize, responseDeserialize } = grpcMethods(BrokerServiceDefinition).receive;
      const link = plain.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, metadata);
      onTestFinished(() => plain.close());
      link.write(ReceiveRequest.create({ credit: { messages: 10, bytes: 32 * MIB } }));
      const sizes = [];
      for await (const { updates } of link) {
        sizes.push(...updates.map(({ message }) => message.content.length - 4));
        if (sizes.length === 3) link.end();
      }
      expect(sizes).toEqual([1, 4 * MIB - 1_000, 2]);
      const reason = expect.stringMatching(/the update has \d+ bytes; the limit is 4194304/);
      expect(await all(client.deadLetters.list({ topic }))).toMatchObject([{ reason }, { reason }]);
    });
  });
}
