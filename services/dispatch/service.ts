import { Periodic } from "../../lib/async/periodic.ts";
import type { Bus } from "../../lib/bus/bus.ts";
import { messageOf } from "../../lib/errors/broker-error.ts";
import { CacheBudget } from "../../lib/queue/cache-budget.ts";
import { CommonTable } from "../../lib/queue/common-table.ts";
import type { Clock, DispatchPort, Log, Service, StoragePort } from "../../lib/service/service.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { ShardRouter } from "../../lib/shards/shard-router.ts";
import { CommitLane } from "./commit/commit-lane.ts";
import { Committer } from "./commit/committer.ts";
import { DeadLetterStore } from "./dead-letters/dead-letter-store.ts";
import { DeadLetters } from "./dead-letters/dead-letters.ts";
import { Channels } from "./delivery/channels.ts";
import { dispatchHandlers } from "./handlers.ts";
import { LeaseKeeper } from "./leases/lease-keeper.ts";
import { Membership } from "./leases/membership.ts";
import { MailboxLifecycle } from "./mailboxes/lifecycle.ts";
import { Reservations } from "./mailboxes/reservations.ts";
import type { DispatchSettings } from "./settings.ts";
import { HeldShards } from "./shards/held-shards.ts";
import { ShardLoader } from "./shards/shard-loader.ts";
import { Producers } from "./topics/producers.ts";
import { Publisher } from "./topics/publisher.ts";
import { Subscriptions } from "./topics/subscriptions.ts";

const SWEEP_INTERVAL_MS = 1_000;

export interface DispatchPorts {
  readonly storage: StoragePort;
  replicaAt(address: string): DispatchPort;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly log: Log;
}

export function createDispatchService(ports: DispatchPorts, settings: DispatchSettings): Service<DispatchPort> {
  const { storage, bus, clock, log } = ports;
  const { nodeId, historySize, publishIdWindowMs } = settings;
  const stopping = new AbortController();
  const router = new ShardRouter({
    get any() {
      return handlers;
    },
    at: (address) => (address === settings.address ? handlers : ports.replicaAt(address)),
  });

  const membership = new Membership(storage, settings);
  const shards = new HeldShards(membership);
  const supply = { table: new CommonTable(storage), budget: new CacheBudget(settings.cacheBytes), settings };
  const deadLetters = new DeadLetters(new Forwarder(router), nodeId, log);

  const committer = new Committer({
    storage,
    router,
    deadLetters,
    replica: membership.id,
    stopping: stopping.signal,
    onFenced: () => keeper.check(),
  });
  const lane = new CommitLane(committer);
  const producers = new Producers(storage, membership.id, publishIdWindowMs);
  const subscriptions = new Subscriptions({ storage, router, shards, lane });

  const lifecycle = new MailboxLifecycle({ shards, subscriptions, deadLetters, clock });
  const reservations = new Reservations({ storage, shards, isUnderWayHere: (ticket) => committer.isUnderWay(ticket) });
  const channels = new Channels({ bus, shards, deadLetters });

  const work = new ShardLoader({ storage, clock, supply, shards, lane, producers, lifecycle });
  const keeper: LeaseKeeper = new LeaseKeeper({ storage, bus, log, membership, work }, settings);
  const sweep = new Periodic(
    SWEEP_INTERVAL_MS,
    () => {
      channels.closeLapsed();
      return reservations.resolveOverdue();
    },
    (error) => log.debug(`could not look up an unconfirmed write: ${messageOf(error)}`),
  );

  const handlers: DispatchPort = dispatchHandlers({
    storage,
    shards,
    lane,
    subscriptions,
    lifecycle,
    reservations,
    channels,
    publisher: new Publisher({ storage, producers, publishIdWindowMs, shards, lane, historySize }),
    deadLetterStore: new DeadLetterStore(storage, nodeId),
  });

  return {
    handlers,
    start() {
      sweep.start();
      return keeper.start();
    },
    async stop() {
      // What is under way gets one more try, so that an outage of storage cannot hold up the stop.
      stopping.abort();
      supply.table.writer.stop();
      await keeper.stop();
      router.stop();
      await sweep.stop();
    },
  };
}
