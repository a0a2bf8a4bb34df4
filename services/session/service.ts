import type { Bus } from "../../lib/bus/bus.ts";
import { BrokerError, required, sessionEnded } from "../../lib/errors/broker-error.ts";
import type { Rights } from "../../lib/generated/blastermq/internal/v1/session.js";
import { SessionOptions } from "../../lib/generated/blastermq/v1/session.js";
import type { Raiser } from "../../lib/notifications/notification.ts";
import { UNHEARD } from "../../lib/notifications/notifier.ts";
import type { RightsLookup } from "../../lib/plugin-host/authenticators.ts";
import { RunLevel } from "../../lib/runlevel/run-level.ts";
import { Credentials } from "../../lib/security/credentials.ts";
import type { Clock, Log, Service, SessionPort, StoragePort } from "../../lib/service/service.ts";
import { canonicalName, checkUser, parseSessionName, userOf } from "../../lib/sessions/session-name.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { type DispatchReplicas, ShardRouter } from "../../lib/shards/shard-router.ts";
import { Access } from "./access.ts";
import { Admission } from "./admission.ts";
import { Announcer } from "./announcer.ts";
import { withinCeilings } from "./ceilings.ts";
import { Directory } from "./directory.ts";
import { Doorkeeper } from "./doorkeeper.ts";
import { FailedLogins } from "./failed-logins.ts";
import { Lifecycle } from "./lifecycle.ts";
import type { LiveStore } from "./live/live-store.ts";
import { MemoryStore } from "./live/memory-store.ts";
import { RedisStore } from "./live/redis-store.ts";
import { Mailboxes } from "./mailboxes.ts";
import { Reconciler } from "./reconciler.ts";
import { Records } from "./records.ts";
import { Roster } from "./roster.ts";
import { refOf } from "./session.ts";
import type { SessionSettings } from "./settings.ts";
import { outageThresholdMs, Sweeper } from "./sweeper.ts";
import { watchLogins } from "./telemetry.ts";
import { Tickets } from "./tickets.ts";
import { UserList } from "./user-list.ts";
import { UserLocks } from "./user-locks.ts";

export type { SessionSettings };

export interface SessionPorts {
  readonly storage: StoragePort;
  readonly dispatch: DispatchReplicas;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly log: Log;
  readonly authenticators?: Iterable<RightsLookup>;
  /** By default it is running. */
  readonly runLevel?: RunLevel;
  readonly notifier?: Raiser;
}

export function createSessionService(ports: SessionPorts, settings: SessionSettings): Service<SessionPort> {
  const { bus, clock, log, runLevel = new RunLevel(), notifier = UNHEARD } = ports;
  const stopper = new AbortController();
  const stopping = stopper.signal;
  const requestRepair = (): void => reconciler.wake();

  const store = createLiveStore(ports, settings);
  const locks = new UserLocks(store, stopping);
  const records = new Records(ports.storage);
  const directory = new Directory({ store, records, clock }, settings.linkRenewalMs);
  const router = new ShardRouter(ports.dispatch);
  const mailboxes = new Mailboxes(router, records, settings);
  const forwarder = new Forwarder(router);
  const roster = new Roster({ store, records, clock });
  const userList = new UserList({ roster, locks, forwarder, log, stopping }, settings.userListEvents);
  const announcer = new Announcer({ forwarder, userList, notifier, bus, log }, settings);
  const credentials = new Credentials(settings, log, ports.authenticators);
  const parts = { store, locks, records, directory, mailboxes, announcer, clock, log, stopping, requestRepair };
  const access = new Access({ ...parts, credentials }, settings.linkRenewalMs);
  const lifecycle = new Lifecycle(parts);
  const admission = new Admission({ ...parts, lifecycle, router }, settings);
  const sweeper = new Sweeper({ ...parts, lifecycle });
  const reconciler = new Reconciler({ ...parts, lifecycle, userList });

  const tickets = new Tickets(directory, clock);
  const failedLogins = new FailedLogins(ports, settings);
  const doorkeeper = new Doorkeeper({ credentials, failedLogins, directory, runLevel });

  const tokenLife = (rights: Rights | undefined): { tokenExpiresInMs?: number } =>
    rights?.expiresMs === undefined ? {} : { tokenExpiresInMs: Math.max(0, rights.expiresMs - clock.now()) };

  return {
    handlers: watchLogins(log, {
      async login(request) {
        const { login, rights } = await doorkeeper.admit(request);
        return { ...(await admission.login(login, rights)), ...tokenLife(rights) };
      },
      authenticate: (request) => doorkeeper.authenticate(request),
      async renewToken({ secret, token }) {
        const { session } = await access.authorize(secret);
        if (credentials.required && credentials.userNamedBy(token) === undefined) {
          throw new BrokerError("user.illegalArgument", "this is not a token that the broker could check");
        }
        const rights = await credentials.authenticate(userOf(session.name), token);
        await admission.entitle(session, rights);
        return tokenLife(rights);
      },
      async logout(request) {
        await lifecycle.logout((await access.authorize(request.secret)).session, request);
        return {};
      },
      async authorize({ secret }) {
        const { session, rights } = await access.authorize(secret);
        return { session: refOf(session), options: session.options, callback: session.callback, rights };
      },
      issueTicket: async ({ secret }) => tickets.issue((await access.authorize(secret)).session),
      redeemTicket: async ({ ticket }) => ({ secret: await tickets.redeem(ticket) }),
      async amend({ session: named, options = SessionOptions.create() }) {
        const { $case: by, value } = required(named, "session");
        const meant =
          by === "secret" ? (await access.authorize(value)).session : { name: canonicalName(parseSessionName(value)) };
        // Management is not bound by the ceilings.
        const session = await admission.amend(meant, by === "secret" ? withinCeilings(options, settings) : options);
        if (session !== undefined) return { session: { name: session.name, options: session.options } };
        throw by === "secret"
          ? sessionEnded()
          : new BrokerError("user.illegalArgument", `there is no session ${value}`);
      },
      openLink: ({ secret, gateway }) => access.openLink(secret, gateway),
      async closeLink({ secret, link }) {
        await access.closeLink(secret, link);
        return {};
      },
      renewLinks: async ({ gateway, links }) => ({ ended: await access.renewLinks(gateway, links) }),
      claimCallbacks: async () => ({ links: await access.claimCallbacks() }),
      listSessions: (request) => roster.sessions(request),
      findSessions: async ({ names }) => ({ sessions: await roster.named(names) }),
      kill: async ({ name }) => ({ sessions: await lifecycle.kill(parseSessionName(name)) }),
      async limitSessions({ user, maxSessions }) {
        checkUser(user);
        await admission.limit(user, maxSessions);
        return {};
      },
    }),

    async start() {
      store.open();
      failedLogins.start();
      await credentials.start();
      await sweeper.start();
      if (!stopping.aborted) reconciler.start();
    },

    async stop() {
      stopper.abort();
      router.stop();
      failedLogins.stop();
      await Promise.all([sweeper.stop(), reconciler.stop(), userList.finished(), credentials.stop(), locks.released()]);
      store.close();
    },
  };
}

function createLiveStore(ports: SessionPorts, settings: SessionSettings): LiveStore {
  const { redisUrl, linkRenewalMs } = settings;
  const outageMs = outageThresholdMs(linkRenewalMs);
  if (redisUrl === undefined) return new MemoryStore(ports.clock, outageMs);
  return new RedisStore(ports, { ...settings, url: redisUrl, outageMs });
}
