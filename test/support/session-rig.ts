import { Redis } from "ioredis";
import { pino } from "pino";
import { expect, onTestFinished } from "vitest";
import { retry } from "../../lib/async/retry.ts";
import { LocalBus } from "../../lib/bus/local-bus.ts";
import { SESSION_ENDED } from "../../lib/bus/subjects.ts";
import { BrowseQueueRequest } from "../../lib/generated/blastermq/internal/v1/dispatch.js";
import { ConnectRequest } from "../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../lib/messages/stored-message.ts";
import { systemClock } from "../../lib/service/service.ts";
import { resolveSettings } from "../../lib/settings/resolve.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { shardOfSession } from "../../lib/shards/shard.ts";
import { ShardRouter } from "../../lib/shards/shard-router.ts";
import { createDispatchService } from "../../services/dispatch/service.ts";
import { createQueueStorageService } from "../../services/queue-storage/service.ts";
import { createSessionService } from "../../services/session/service.ts";
import { createDatabase, startTestRedis } from "./infrastructure.ts";

export const RENEWAL_MS = 2000;

/** For `expect.poll`, on a busy machine. */
export const PATIENTLY = { timeout: 30_000 };

/** Runs before each call that a replica makes to storage or dispatch, and may hold it up or fail it. */
export type Hook = (method: string, request) => unknown;

/** Session replicas on real storage, dispatch and Redis, for one test. Their clock moves only when it is told to. */
export async function startSessionRig(overrides = {}) {
  const log = pino({ level: "silent" });
  const bus = new LocalBus();
  const database = await createDatabase();
  onTestFinished(() => database[Symbol.asyncDispose]());
  let redis = await startTestRedis();
  onTestFinished(() => redis.stop());
  const settings = {
    ...resolveSettings({}, {}),
    ...{
      databaseUrl: database.url,
      redisUrl: redis.url,
      linkRenewalMs: RENEWAL_MS,
      userListEvents: false,
      ...overrides,
    },
  };

  async function started(service) {
    onTestFinished(() => service.stop());
    await service.start();
    return service.handlers;
  }
  const storage = await started(createQueueStorageService({ log }, settings));
  const dispatch = await started(
    createDispatchService(
      { storage, replicaAt: () => dispatch, bus, clock: systemClock, log },
      { ...settings, address: "", soleBroker: true },
    ),
  );

  const ended: string[] = [];
  bus.subscribe(SESSION_ENDED, ({ session }) => ended.push(session.name));
  let now = Date.now();

  function createReplica(hook: Hook = () => {}, changes = {}) {
    const hookedDispatch = hooked(dispatch, hook);
    const replicas = { any: hookedDispatch, at: () => hookedDispatch };
    const ports = { storage: hooked(storage, hook), dispatch: replicas, bus, clock: { now: () => now }, log };
    const { handlers, start, stop } = createSessionService(ports, { ...settings, ...changes });
    onTestFinished(stop);
    return {
      ...handlers,
      start,
      stop,
      connect: (sessionName: string, options = {}, { callback, ...request } = {}) =>
        handlers.login({ connect: ConnectRequest.create({ sessionName, options, ...request }), callback }),
      /** Restarts no timeout. Waits for the replica to reach Redis. */
      async knows({ secret }) {
        const ask = () => handlers.renewLinks({ gateway: "probe", links: [{ secret, link: 0 }] });
        return (await retry(ask, { forMs: PATIENTLY.timeout })).ended.length === 0;
      },
    };
  }

  let timekeeper: ReturnType<typeof createReplica> | undefined;

  return {
    /** The names of the sessions whose end has been published on the bus. */
    ended,
    storage,
    createReplica,

    async startReplica(hook?: Hook, changedSettings = {}) {
      timekeeper = createReplica(hook, changedSettings);
      await timekeeper.start();
      return timekeeper;
    },

    /** Lets time pass with the newest replica sweeping. The timeout of a session of its own shows that it has. */
    async pass(ms: number) {
      for (let left = ms; left > 0; left -= RENEWAL_MS) {
        const timeoutMs = Math.min(left, RENEWAL_MS);
        const { session } = await retry(() => timekeeper.connect("hourglass", { timeoutMs }), { forMs: 30_000 });
        now += timeoutMs;
        await expect.poll(() => ended, PATIENTLY).toContain(session.name);
      }
    },

    /** Lets time pass in which nobody sweeps. */
    jump(ms: number) {
      now += ms;
    },

    /** The incarnation of the session's mailbox, if it has one. */
    async mailboxOf(name: string) {
      const { sessions } = await dispatch.listMailboxes({ shard: shardOfSession(name) });
      return sessions.find((session) => session.name === name)?.incarnation;
    },

    async publish(message: Message) {
      await new Forwarder(new ShardRouter({ any: dispatch, at: () => dispatch })).publish("", [message]);
    },

    async topicsQueuedFor(name: string) {
      const request = BrowseQueueRequest.create({ queue: { of: { $case: "session", value: name } }, maxEntries: -1 });
      return (await dispatch.browseQueue(request)).blobs.map((blob) => fromBlob(blob).topic);
    },

    stopRedis: () => redis.stop(),

    async restartRedisEmpty() {
      await redis.stop();
      now += 1;
      redis = await startTestRedis({ port: Number(new URL(redis.url).port) });
    },

    /** Returns a function that takes Redis back to this moment and breaks its connections, as a restart would. */
    async snapshotRedis() {
      const client = new Redis(redis.url);
      onTestFinished(() => client.disconnect());
      const keys = (await client.keys("*")).filter((key) => !key.includes(":lock:"));
      const dumps = await Promise.all(keys.map((key) => client.dumpBuffer(key)));
      const restores = keys.map((key, index) => ["restore", key, 0, dumps[index]]);
      return () => client.multi([["flushall"], ...restores, ["client", "kill", "type", "normal"]]).exec();
    },
  };
}

function hooked(port, hook: Hook) {
  const intercept = (method: string) => async (request) => {
    await hook(method, request);
    return port[method](request);
  };
  return Object.fromEntries(Object.keys(port).map((method) => [method, intercept(method)]));
}
