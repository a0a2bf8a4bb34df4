import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { pino } from "pino";
import { afterAll, beforeAll, expect, test } from "vitest";
import { deferred } from "../../../lib/async/deferred.ts";
import { LocalBus } from "../../../lib/bus/local-bus.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import {
  AddSubscriptionRequest,
  BrowseQueueRequest,
  OpenMailboxRequest,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import { systemClock } from "../../../lib/service/service.ts";
import { resolveSettings } from "../../../lib/settings/resolve.ts";
import { Forwarder } from "../../../lib/shards/forwarder.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import { ShardRouter } from "../../../lib/shards/shard-router.ts";
import { unique } from "../../../test/support/broker.ts";
import { numbered } from "../../../test/support/collector.ts";
import { createDatabase } from "../../../test/support/infrastructure.ts";
import { startTestStorage } from "../../../test/support/storage.ts";
import { createDispatchService } from "../service.ts";

// Real dispatch on real storage, with faults between them and before them that a whole broker cannot have on cue.

type Fault = (call: () => Promise<unknown>) => Promise<unknown>;

const lost = () => new BrokerError("communication.noConnection", "lost");
const FAULTS: Record<string, Fault> = {
  none: (call) => call(),
  late: (call) => nextTurn().then(nextTurn).then(call),
  "request lost": () => Promise.reject(lost()),
  "reply lost": (call) => call().then(() => Promise.reject(lost())),
  fenced: () => Promise.reject(new BrokerError("resource.temporaryUnavailable.fenced", "refused")),
};

const faults = { write: [] as Fault[], route: [] as Fault[] };
const cleanUps = [];
let dispatch: ReturnType<typeof createDispatchService>["handlers"];
let forwarder: Forwarder;
let followers = 0;

beforeAll(async () => {
  const database = await createDatabase();
  const storage = await startTestStorage(database.url);
  const write = (request) => (request.puts.length > 0 && faults.write.shift()) || FAULTS.none;
  const port = { ...storage.port, write: (request) => write(request)(() => storage.port.write(request)) };
  const service = createDispatchService(
    {
      storage: port,
      replicaAt: () => dispatch,
      bus: new LocalBus(),
      clock: systemClock,
      log: pino({ level: "silent" }),
    },
    { ...resolveSettings({}, {}), address: "", soleBroker: true },
  );
  cleanUps.push(service.stop, storage.stop, database[Symbol.asyncDispose]);
  await service.start();
  dispatch = service.handlers;
  const route = (request) => {
    if (request.convoy.follows !== 0) followers++;
    return (faults.route.shift() ?? FAULTS.none)(() => dispatch.route(request));
  };
  forwarder = new Forwarder(new ShardRouter({ any: dispatch, at: () => ({ ...dispatch, route }) }));
});

afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp();
});

/** A mailbox with so many subscriptions to a topic that exists already. */
async function subscribed(subscriptions = 1) {
  const [topic, session] = [unique("topic"), { name: `${unique("user")}/1`, incarnation: "1" }];
  const message = (text: string, more = {}) =>
    Message.create({ topic, content: Buffer.from(text), persistent: true, ...more });
  await forwarder.publish("", [message("first")]);
  const settings = { durable: subscriptions === 1, maxEntries: 1e6, maxBytes: 1e9 };
  await dispatch.openMailbox(OpenMailboxRequest.create({ session, settings }));
  const subscribe = (id: string) => {
    const subscription = { session, id, selector: { by: { $case: "topic", value: topic } } } as const;
    return dispatch.addSubscription(
      AddSubscriptionRequest.create({ subscription, shards: [shardOfTopic(topic)], initial: { count: 0 } }),
    );
  };
  await Promise.all(numbered(subscriptions).map(subscribe));
  return {
    message,
    async queued() {
      const request = BrowseQueueRequest.create({
        queue: { of: { $case: "session", value: session.name } },
        maxEntries: -1,
      });
      return (await dispatch.browseQueue(request)).blobs.map((blob) => Buffer.from(fromBlob(blob).content).toString());
    },
  };
}

/** The second call is sent, and staged if it can be, while the first is being written. */
async function backToBack(first: Message[], second: Message[]) {
  const [writing, released] = [deferred(), deferred()];
  faults.write = [(call) => (writing.resolve() ?? released.promise).then(call)];
  const leader = forwarder.publish("joe/1", first);
  await writing.promise;
  const before = followers;
  const follower = forwarder.publish("joe/1", second);
  await expect.poll(() => followers, { timeout: 30_000 }).toBe(before + 1);
  released.resolve();
  await Promise.all([leader, follower]);
}

test("batches that overlap are stored once and in order, whatever becomes of their calls and writes", async () => {
  const plan = fc.array(fc.constantFrom("none", "none", ...Object.keys(FAULTS)), { maxLength: 4 });
  const sizes = fc.array(fc.constantFrom(1, 70, 130), { minLength: 2, maxLength: 6 });
  await fc.assert(
    fc.asyncProperty(sizes, plan, plan, async (sizes, writes, routes) => {
      const { message, queued } = await subscribed();
      faults.write = writes.map((name) => FAULTS[name]);
      faults.route = routes.map((name) => FAULTS[name]);
      const calls = sizes.map((size, call) => numbered(size).map((number) => `${call}.${number}`));
      const published = [];
      for (const texts of calls) {
        published.push(
          forwarder.publish(
            "joe/1",
            texts.map((text) => message(text)),
          ),
        );
        await nextTurn();
      }
      await Promise.all(published);
      Object.assign(faults, { write: [], route: [] });
      expect(await queued()).toEqual(calls.flat());
    }),
    { seed: 1, numRuns: 25 },
  );
  expect(followers).toBeGreaterThan(10);
});

test("a follower waits for a leader whose fan-out takes several commits", async () => {
  const { message, queued } = await subscribed(250);
  const texts = numbered(164);
  await backToBack(
    texts.slice(0, 100).map((text) => message(text)),
    texts.slice(100).map((text) => message(text)),
  );
  expect((await queued()).filter((_, index) => index % 250 === 0)).toEqual(texts);
});

test.each([{ publishId: "same" }, { onlyIfChanged: true }])(
  "a follower with %o sees what its leader stores",
  async (fields) => {
    const { message, queued } = await subscribed();
    const rest = numbered(64);
    await backToBack([message("once", fields)], [message("once", fields), ...rest.map((text) => message(text))]);
    expect(await queued()).toEqual(["once", ...rest]);
  },
);
