import type { Bus } from "../../lib/bus/bus.ts";
import { required } from "../../lib/errors/broker-error.ts";
import type { Clock, Log, Service, SessionPort, StoragePort } from "../../lib/service/service.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { type DispatchReplicas, ShardRouter } from "../../lib/shards/shard-router.ts";
import { Access } from "./access.ts";
import { Announcer } from "./announcer.ts";
import { Directory } from "./directory.ts";
import { Lifecycle } from "./lifecycle.ts";
import type { LiveStore } from "./live/live-store.ts";
import { MemoryStore } from "./live/memory-store.ts";
import { RedisStore } from "./live/redis-store.ts";
import { readLogin } from "./login-request.ts";
import { Mailboxes } from "./mailboxes.ts";
import { Reconciler } from "./reconciler.ts";
import { Records } from "./records.ts";
import { refOf } from "./session.ts";
import type { SessionSettings } from "./settings.ts";
import { outageThresholdMs, Sweeper } from "./sweeper.ts";
import { UserLocks } from "./user-locks.ts";

export type { SessionSettings };

export interface SessionPorts {
  readonly storage: StoragePort;
  readonly dispatch: DispatchReplicas;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly log: Log;
}

export function createSessionService(ports: SessionPorts, settings: SessionSettings): Service<SessionPort> {
  const { bus, clock, log } = ports;
  const stopper = new AbortController();
  const stopping = stopper.signal;
  const requestRepair = (): void => reconciler.wake();

  const store = createLiveStore(ports, settings);
  const locks = new UserLocks(store, stopping);
  const records = new Records(ports.storage);
  const directory = new Directory({ store, records, clock }, settings.linkRenewalMs);
  const router = new ShardRouter(ports.dispatch);
  const mailboxes = new Mailboxes(router, records);
  const announcer = new Announcer({ forwarder: new Forwarder(router), bus, log }, settings);
  const parts = { store, locks, records, directory, mailboxes, announcer, clock, log, stopping, requestRepair };
  const access = new Access(parts, settings.linkRenewalMs);
  const lifecycle = new Lifecycle(parts, settings);
  const sweeper = new Sweeper({ ...parts, lifecycle });
  const reconciler = new Reconciler({ ...parts, lifecycle });

  return {
    handlers: {
      async login({ connect }) {
        return lifecycle.login(readLogin(required(connect, "connect"), settings));
      },
      async logout({ secret, clearSessions }) {
        await lifecycle.logout(await access.authorize(secret), clearSessions);
        return {};
      },
      async authorize({ secret }) {
        const session = await access.authorize(secret);
        return { session: refOf(session), timeoutMs: session.options.timeoutMs };
      },
      openLink: ({ secret, gateway }) => access.openLink(secret, gateway),
      async closeLink({ secret, link }) {
        await access.closeLink(secret, link);
        return {};
      },
      renewLinks: async ({ gateway, links }) => ({ ended: await access.renewLinks(gateway, links) }),
    },

    async start() {
      store.open();
      await sweeper.start();
      if (!stopping.aborted) reconciler.start();
    },

    async stop() {
      stopper.abort();
      router.stop();
      await Promise.all([sweeper.stop(), reconciler.stop(), locks.released()]);
      store.close();
    },
  };
}

function createLiveStore(ports: SessionPorts, { redisUrl, nodeId, linkRenewalMs }: SessionSettings): LiveStore {
  const outageMs = outageThresholdMs(linkRenewalMs);
  if (redisUrl === undefined) return new MemoryStore(ports.clock, outageMs);
  return new RedisStore(ports, { url: redisUrl, nodeId, outageMs });
}
