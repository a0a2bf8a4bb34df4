import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { SHARD_COUNT, shardOfLease, shardOfSession, shardOfTopic } from "../../lib/shards/shard.ts";
import { bareSession, textOf, textsOf } from "../support/bare-session.ts";
import { TestBroker, unique } from "../support/broker.ts";
import { collector, numbered } from "../support/collector.ts";
import { describeWith } from "../support/infrastructure.ts";
import { BACKENDS, connectSql } from "../support/storage.ts";
import { operatorOf } from "./dispatch/operator.ts";

const PATIENCE = { timeout: 45_000 };

describeWith(["nats-server", "redis-server"], "a cluster", () => {
  const broker = new TestBroker({ shape: "cluster" });
  beforeAll(() => broker.start());
  afterAll(() => broker[Symbol.asyncDispose]());
  beforeEach(() => broker.showLogOnFailure());

  /** The shards of each dispatch replica, once both have some and they have stopped moving. */
  async function shares(): Promise<number[][]> {
    await using sql = await connectSql(broker.databaseUrl);
    const look = async () => {
      const leases = await sql.rows(
        "SELECT name, address FROM xbentries__leases JOIN xbentries__members ON id = holder WHERE expires_at > now()",
      );
      const held = broker.ready.replicas.dispatch.map(({ pid, address }) =>
        leases.filter((lease) => pid !== undefined && lease.address === address).map(({ name }) => shardOfLease(name)),
      );
      expect(held.flat()).toHaveLength(SHARD_COUNT);
      expect(held).not.toContainEqual([]);
      return held;
    };
    return await vi.waitFor(look, PATIENCE);
  }

  /** A topic and a session name on each dispatch replica. */
  async function namesOnEach() {
    const within = (share: number[], shardOf, suffix = "") => {
      const name = unique("name") + suffix;
      return share.includes(shardOf(name)) ? name : within(share, shardOf, suffix);
    };
    const held = await shares();
    return {
      topics: held.map((share) => within(share, shardOfTopic)),
      sessions: held.map((share) => within(share, shardOfSession, "/1")),
    };
  }

  /** Returns what lets it go on. */
  function freeze(pid: number) {
    process.kill(pid, "SIGSTOP");
    const thaw = () => void process.kill(pid, "SIGCONT");
    onTestFinished(thaw);
    return thaw;
  }

  /**
   * Runs a fault in the middle of persistent traffic from each replica's topic to each replica's session, and checks
   * that every message arrives once and in order. `flowing` waits for some new messages to arrive everywhere.
   */
  async function inMidStream(fault: (flowing: () => Promise<unknown>) => Promise<unknown>) {
    const { topics, sessions } = await namesOnEach();
    const streams = [];
    const readers = [];
    for (const [index, session] of sessions.entries()) {
      const reader = await broker.connect({ server: broker.gateways[index], session, durable: true });
      readers.push(reader);
      for (const topic of topics) {
        const stream = collector<string>();
        streams.push(stream);
        await reader.subscribe({ topic }, ({ text }) => stream.add(text));
      }
    }
    await using writer = await broker.connect({ session: `${unique("writer")}/1`, durable: true });
    let sent = 0;
    let publishing = true;
    onTestFinished(() => {
      publishing = false;
    });
    const publishers = Promise.all(
      numbered(50).map(async () => {
        while (publishing) {
          const content = String(sent++);
          await writer.publish(topics.map((topic) => ({ topic, content, persistent: true })));
        }
      }),
    );
    const arrived = (count: number) => Promise.all(streams.map((stream) => stream.atLeast(count)));
    const flowing = () => Promise.race([arrived(sent + 200), publishers]);

    await flowing();
    await fault(flowing);
    await flowing();
    publishing = false;
    await publishers;

    expect(await arrived(sent)).toEqual(streams.map(() => numbered(sent)));
    await Promise.all(readers.map((reader) => reader.disconnect()));
  }

  test("shares its shards between both dispatch replicas", async () => {
    const held = await shares();
    expect(new Set(held.flat()).size).toBe(SHARD_COUNT);
    expect(held).toHaveLength(2);
  });

  test.each(["dispatch", "gateway", "queue-storage"] as const)(
    "loses, repeats and reorders nothing when a %s replica is killed",
    (service) => inMidStream(() => broker.killReplica(service)),
  );

  test("delivers while NATS is silent, and repeats nothing when its late frames come", () =>
    inMidStream(async (flowing) => {
      const thaw = freeze(broker.ready.nats.pid);
      await flowing();
      thaw();
    }));

  test("heeds a new subscription, a pause and a resume on every replica while NATS is silent", async () => {
    const { topics, sessions } = await namesOnEach();
    const { subscriber, publish, set, shows } = await operatorOf(broker);
    freeze(broker.ready.nats.pid);

    for (const [index, session] of sessions.entries()) {
      const topic = topics[1 - index];
      const { received, updates } = await subscriber(topic, { session });
      const witness = await subscriber(topic);
      await publish(topic, "heard");
      expect(await received(1)).toEqual(["heard"]);

      await set(`client/${session}/?dispatcherActive`, "false");
      for (const [sent, text] of ["held", "also held"].entries()) {
        await publish(topic, text);
        await witness.received(sent + 2);
      }
      await shows(session, "cbQueueNumMsgs", "2");
      expect(updates.items).toHaveLength(1);
      await set(`client/${session}/?dispatcherActive`, "true");
      expect(await received(3)).toEqual(["heard", "held", "also held"]);
    }
  });

  test("loses no process and no message when all its connections to Postgres are terminated", () =>
    inMidStream(async (flowing) => {
      await using sql = await connectSql(broker.databaseUrl);
      const before = broker.ready.replicas;
      for (let round = 0; round < 3; round++) {
        expect(await sql.rows(`SELECT pg_terminate_backend(pid) FROM ${BACKENDS}`)).not.toEqual([]);
        await flowing();
      }
      expect(broker.ready.replicas["queue-storage"]).toEqual(before["queue-storage"]);
    }));

  test("delivers when NATS is killed", () => inMidStream(async () => process.kill(broker.ready.nats.pid, "SIGKILL")));

  test("goes on without a frozen dispatch replica, which does no harm when it wakes", () =>
    inMidStream(async (flowing) => {
      const thaw = freeze(broker.ready.replicas.dispatch[0].pid);
      await flowing();
      thaw();
      await shares();
    }));

  test("hands transient messages and histories over when a dispatch replica is stopped, unseen by a link", async () => {
    const { topics, sessions } = await namesOnEach();
    const offline = await bareSession(broker.address, {}, sessions[0]);
    const online = await bareSession(broker.address, {}, sessions[0].replace("/1", "/2"));
    for (const session of [offline, online]) for (const topic of topics) await session.subscribe(topic);
    const link = online.link();
    const publish = (text: string) => Promise.all(topics.map((topic) => offline.publish(topic, text)));
    await publish("before");
    await link.atLeast(2);

    const { pid } = broker.ready.replicas.dispatch[0];
    process.kill(pid, "SIGTERM");
    await publish("during");
    await broker.process.until(
      "replace dispatch",
      () => ![pid, undefined].includes(broker.ready.replicas.dispatch[0].pid),
    );
    await publish("after");

    const expected = ["before", "during", "after"];
    const twice = expected.flatMap((text) => [text, text]);
    expect(textsOf(await offline.drain())).toEqual(twice);
    expect(textsOf(await link.atLeast(6))).toEqual(twice);
    for (const topic of topics) expect((await offline.get(topic)).map(textOf)).toEqual(expected);
  });
});
