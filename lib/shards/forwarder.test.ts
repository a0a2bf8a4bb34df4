import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { deferred } from "../async/deferred.ts";
import { BrokerError } from "../errors/broker-error.ts";
import { Message } from "../generated/blastermq/v1/message.js";
import { Forwarder } from "./forwarder.ts";
import { ALL_SHARDS, leaseOfShard, shardOfTopic } from "./shard.ts";
import { ShardRouter, TAKEOVER_PATIENCE_MS } from "./shard-router.ts";

const TOPICS = ["north", "east", "south", "west"];
const never = () => new Promise(() => {});
const unavailable = () => new BrokerError("communication.noConnection", "gone");

/** Two replicas that store each number once, as dispatch does. `onRoute` decides what becomes of each call. */
function rig(onRoute = (store, _replica) => store()) {
  const holders = ALL_SHARDS.map(() => "a");
  const stored = [];
  const numbers = new Set();
  let settled = 0;

  function store(replica, runs) {
    if (runs.some(({ messages }) => messages.some(({ topic }) => holders[shardOfTopic(topic)] !== replica))) {
      throw new BrokerError("resource.temporaryUnavailable.shardMoved", "moved");
    }
    const results = runs.flatMap(({ messages, numbering: { first, settledBelow } }) => {
      settled = Math.max(settled, settledBelow);
      return messages.map((message, index) => {
        if (first + index >= settled && !numbers.has(first + index)) stored.push(message);
        numbers.add(first + index);
        return message.publishId;
      });
    });
    return { results };
  }

  const members = ["a", "b"].map((id) => ({ id, address: id }));
  const leases = () => holders.map((holder, shard) => ({ name: leaseOfShard(shard), holder }));
  const router = new ShardRouter({
    any: { locateShards: async () => ({ group: { members, leases: leases() } }) },
    at: (replica) => ({ route: async ({ runs }) => onRoute(() => store(replica, runs), replica, runs) }),
  });
  let count = 0;
  return {
    router,
    forwarder: new Forwarder(router),
    stored,
    messagesOn: (...topics) => topics.map((topic) => Message.create({ topic, publishId: String(count++) })),
    move(topic: string) {
      holders[shardOfTopic(topic)] = holders[shardOfTopic(topic)] === "a" ? "b" : "a";
    },
  };
}

const idsOf = (messages) => messages.map(({ publishId }) => publishId);
const fakeTime = () => vi.useFakeTimers({ toFake: ["setInterval", "clearInterval", "performance"] });

async function turns(count: number) {
  for (let turn = 0; turn < count; turn++) await nextTurn();
}

afterEach(() => vi.useRealTimers());

test.each(["publish", "publishInOrder"])(
  "%s stores each once and in order, through moves and losses",
  async (method) => {
    const topic = fc.constantFrom(...TOPICS);
    const calls = fc.array(
      fc.record({ topics: fc.array(topic), move: fc.option(topic, { freq: 2 }), wait: fc.nat(3) }),
    );
    const fate = fc.constantFrom("answered", "answered", "answered", "request lost", "reply lost");
    await fc.assert(
      fc.asyncProperty(calls, fc.array(fc.tuple(fate, fc.nat(4)), { maxLength: 6 }), async (calls, plan) => {
        const fates = [...plan];
        const { forwarder, stored, messagesOn, move } = rig(async (store) => {
          const [fate, delay] = fates.shift() ?? ["answered", 0];
          await turns(delay);
          const response = fate === "request lost" ? undefined : store();
          await turns(delay);
          if (fate !== "answered") throw unavailable();
          return response;
        });
        const given = calls.map(({ topics }) => messagesOn(...topics));
        const results = [];
        for (const [index, call] of calls.entries()) {
          results.push(forwarder[method]("joe/1", given[index]));
          if (call.move !== null) move(call.move);
          await turns(call.wait);
        }

        expect(await Promise.all(results)).toEqual(given.map(idsOf));
        expect(idsOf(stored).sort()).toEqual(idsOf(given.flat()).sort());
        expect(forwarder.backlogBytes).toBe(0);
        const onTopic = (name) => given.flat().filter((message) => message.topic === name);
        for (const sequence of method === "publish" ? TOPICS.map(onTopic) : given) {
          expect(idsOf(stored.filter((message) => sequence.includes(message)))).toEqual(idsOf(sequence));
        }
      }),
      { seed: 1, numRuns: 60 },
    );
  },
);

test("what gathers while a batch is in flight makes up the next, cut by count", async () => {
  const sizes = [];
  const answer = deferred();
  const { forwarder, messagesOn } = rig(async (store, _, runs) => {
    sizes.push(runs.flatMap(({ messages }) => messages).length);
    await answer.promise;
    return store();
  });
  const calls = [forwarder.publish("", messagesOn("north"))];
  await turns(3);
  for (let count = 0; count < 2_500; count++) calls.push(forwarder.publish("", messagesOn(TOPICS[count % 4])));
  await turns(3);
  answer.resolve();
  await Promise.all(calls);

  expect(sizes).toEqual([1, 2_000, 500]);
});

test("a failure for good also fails what waits behind it on that shard, and nothing else", async () => {
  const answer = deferred();
  const { forwarder, stored, messagesOn } = rig((store, _, runs) =>
    runs[0].messages[0].publishId === "0" ? answer.promise : store(),
  );
  const calls = [forwarder.publish("", messagesOn("north"))];
  await turns(3);
  calls.push(forwarder.publish("", messagesOn("north")), forwarder.publish("", messagesOn("south")));
  answer.reject(new BrokerError("internal.unknown", "broken"));

  expect((await Promise.allSettled(calls)).map(({ status }) => status)).toEqual(["rejected", "rejected", "fulfilled"]);
  await forwarder.publish("", messagesOn("north"));
  expect(idsOf(stored)).toEqual(["2", "3"]);
});

test("a batch at a frozen replica goes to the new holder once its shard has moved", async () => {
  fakeTime();
  const { forwarder, stored, messagesOn, move } = rig((store, replica) => (replica === "a" ? never() : store()));
  const calls = [forwarder.publish("", messagesOn("north"))];
  await turns(3);
  calls.push(forwarder.publish("", messagesOn("north")));
  await vi.advanceTimersByTimeAsync(5_000);
  move("north");
  await vi.advanceTimersByTimeAsync(1_000);

  expect(await Promise.all(calls)).toEqual([["0"], ["1"]]);
  expect(idsOf(stored)).toEqual(["0", "1"]);
});

test("so does any other call", async () => {
  fakeTime();
  const { router, move } = rig();
  const called = router.call(shardOfTopic("north"), async (_, { id }) => (id === "a" ? never() : id));
  await turns(1);
  move("north");
  await vi.advanceTimersByTimeAsync(1_000);

  expect(await called).toBe("b");
});

test("a slow holder that keeps its shards is not asked twice, and the publish fails when patience ends", async () => {
  fakeTime();
  const route = vi.fn(never);
  const { forwarder, messagesOn } = rig(route);
  const failure = forwarder.publish("", messagesOn("north")).catch((error) => error);
  await turns(3);
  await vi.advanceTimersByTimeAsync(TAKEOVER_PATIENCE_MS);

  expect(await failure).toMatchObject({ code: "resource.temporaryUnavailable", retryable: true });
  expect(route).toHaveBeenCalledOnce();
});
