import { Periodic } from "../../lib/async/periodic.ts";
import type { Bus } from "../../lib/bus/bus.ts";
import { MAILBOX_READY, SESSION_ENDED, STATUSES_CHANGED } from "../../lib/bus/subjects.ts";
import { DispatchPlugins } from "../../lib/dispatch/plugins.ts";
import { messageOf } from "../../lib/errors/broker-error.ts";
import type { Raiser } from "../../lib/notifications/notification.ts";
import { UNHEARD } from "../../lib/notifications/notifier.ts";
import type { PublishFilter } from "../../lib/plugin/hooks.ts";
import { PluginFilters } from "../../lib/plugin-host/filters.ts";
import { QueueImplementations } from "../../lib/plugin-host/queue-implementations.ts";
import { CacheBudget } from "../../lib/queue/cache-budget.ts";
import { CommonTable } from "../../lib/queue/common-table.ts";
import { RunLevel } from "../../lib/runlevel/run-level.ts";
import { Quota } from "../../lib/security/quota.ts";
import type { Clock, DispatchPort, Log, Service, StoragePort } from "../../lib/service/service.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { ShardRouter } from "../../lib/shards/shard-router.ts";
import { observe } from "../../lib/telemetry/observers.ts";
import { CommitLane } from "./commit/commit-lane.ts";
import { Committer } from "./commit/committer.ts";
import { Control } from "./control/control.ts";
import { Notices } from "./control/notices.ts";
import { StatusRecorder } from "./control/status-recorder.ts";
import { DeadLetterStore } from "./dead-letters/dead-letter-store.ts";
import { DeadLetters } from "./dead-letters/dead-letters.ts";
import { trimDeadLetters } from "./dead-letters/trimmer.ts";
import { Channels } from "./delivery/channels.ts";
import { dispatchHandlers } from "./handlers.ts";
import { LeaseKeeper } from "./leases/lease-keeper.ts";
import { Membership } from "./leases/membership.ts";
import { Destinations } from "./mailboxes/destinations.ts";
import { MailboxLifecycle } from "./mailboxes/lifecycle.ts";
import { Reservations } from "./mailboxes/reservations.ts";
import { SubjectQueues } from "./mailboxes/subject-queues.ts";
import { Ages } from "./management/ages.ts";
import { Counters } from "./management/counters.ts";
import { Inspector } from "./management/inspector.ts";
import { queueHandlers } from "./management/queue-handlers.ts";
import { Survey } from "./management/survey.ts";
import { Taps } from "./management/taps.ts";
import { Delays } from "./publishing/delays.ts";
import { Distributor } from "./publishing/distributor.ts";
import { Producers } from "./publishing/producers.ts";
import { Publisher } from "./publishing/publisher.ts";
import type { DispatchSettings } from "./settings.ts";
import { HeldShards } from "./shards/held-shards.ts";
import { ShardLoader } from "./shards/shard-loader.ts";
import { Relay } from "./sql/relay.ts";
import { StagedPublisher } from "./sql/staged-publisher.ts";
import { Subscriptions } from "./subscriptions/subscriptions.ts";
import { reportFigures } from "./telemetry/figures.ts";
import { Eraser } from "./topics/eraser.ts";

const SWEEP_INTERVAL_MS = 1_000;
const TRIM_INTERVAL_MS = 3_000;

export interface DispatchPorts {
  readonly storage: StoragePort;
  replicaAt(address: string): DispatchPort;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly log: Log;
  /** By default, the built-in ones. */
  readonly dispatchPlugins?: DispatchPlugins;
  readonly pluginFilters?: PluginFilters;
  readonly queueImplementations?: QueueImplementations;
  readonly publishFilters?: ReadonlySet<PublishFilter>;
  readonly notifier?: Raiser;
  /** By default it is running. */
  readonly runLevel?: RunLevel;
}

export function createDispatchService(ports: DispatchPorts, settings: DispatchSettings): Service<DispatchPort> {
  const { storage, bus, clock, log, dispatchPlugins = new DispatchPlugins() } = ports;
  const {
    pluginFilters = new PluginFilters(),
    queueImplementations = new QueueImplementations(),
    publishFilters = new Set<PublishFilter>(),
    runLevel = new RunLevel(),
    notifier = UNHEARD,
  } = ports;
  const { nodeId, publishIdWindowMs } = settings;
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
  const forwarder = new Forwarder(router);
  const counters = new Counters();
  const deadLetters = new DeadLetters(forwarder, counters, nodeId, log);
  const ages = new Ages(membership);
  const notices = new Notices(forwarder, log);
  const basics = {
    storage,
    bus,
    clock,
    log,
    settings,
    dispatchPlugins,
    pluginFilters,
    queueImplementations,
    publishFilters,
    runLevel,
    notices,
  };
  const control = new Control(basics);
  const quotas = {
    topics: new Quota("topics", settings, bus),
    subscriptions: new Quota("subscriptions", settings, bus),
  };
  const parts = { ...basics, quotas, router, forwarder, shards, deadLetters, counters, control, taps: new Taps() };

  const committer = new Committer({
    ...parts,
    replica: membership.id,
    stopping: stopping.signal,
    onFenced: () => keeper.check(),
  });
  const lane = new CommitLane(committer);
  const producers = new Producers(parts, membership.id, publishIdWindowMs);
  const distributor = new Distributor(shards, lane, router, log);
  const statuses = new StatusRecorder({ rulebook: control.rulebook, board: control.board, lane, bus });
  const release: Publisher["release"] = (posting, messages) => publisher.release(posting, messages);
  const delays = new Delays({ ...parts, lane, release });
  const publisher: Publisher = new Publisher({
    ...parts,
    lane,
    producers,
    publishIdWindowMs,
    distributor,
    statuses,
    delays,
  });
  const subscriptions = new Subscriptions({ ...parts, lane, distributor });
  const relay = new Relay(parts);
  const eraser = new Eraser(shards, lane);

  const subjectQueues = new SubjectQueues();
  const lifecycle = new MailboxLifecycle({ ...parts, subscriptions, subjectQueues, notifier });
  const reservations = new Reservations({ ...parts, isUnderWayHere: (ticket) => committer.isUnderWay(ticket) });
  const channels = new Channels(parts);

  const work = new ShardLoader({ ...parts, supply, lane, producers, lifecycle, eraser, distributor, statuses, delays });
  const keeper: LeaseKeeper = new LeaseKeeper({ ...parts, membership, work }, settings);
  const sweep = new Periodic(
    SWEEP_INTERVAL_MS,
    () => {
      channels.closeLapsed();
      distributor.sweep();
      control.followClock();
      delays.check();
      producers.forgetSilent();
      return reservations.resolveOverdue();
    },
    (error) => log.debug(`could not look up an unconfirmed write: ${messageOf(error)}`),
  );
  const controlSweep = new Periodic(
    SWEEP_INTERVAL_MS,
    () => control.sync(),
    (error) => log.debug(`could not read the dispatch rules: ${messageOf(error)}`),
  );
  const trimming = new Periodic(
    TRIM_INTERVAL_MS,
    () => trimDeadLetters(parts, stopping.signal),
    (error) => log.debug(`could not trim the dead letters: ${messageOf(error)}`),
  );

  const handlers: DispatchPort = dispatchHandlers({
    ...parts,
    subscriptions,
    eraser,
    lifecycle,
    reservations,
    channels,
    publisher,
    statuses,
    destinations: new Destinations({ ...parts, lifecycle, subjectQueues }),
    deadLetterStore: new DeadLetterStore(storage, nodeId),
    queueHandlers: queueHandlers({ ...parts, lane, release }),
    stagedPublisher: new StagedPublisher({ ...parts, lane, publisher }),
    inspector: new Inspector({ ...parts, ages }),
    survey: new Survey({ ...parts, ages, membership }),
  });
  let listening: (() => void)[] = [];

  return {
    handlers,
    async start() {
      control.start();
      for (const quota of Object.values(quotas)) quota.start();
      listening = [
        observe((report) => reportFigures({ ...parts, membership, ages, budget: supply.budget }, report)),
        bus.subscribe(MAILBOX_READY, ({ session }) => distributor.onReady(session)),
        bus.subscribe(SESSION_ENDED, ({ session }) => counters.forget(session?.name ?? "")),
        bus.subscribe(STATUSES_CHANGED, (event) => control.board.apply(event)),
      ];
      sweep.start();
      trimming.start();
      relay.start();
      // A standalone broker makes every change itself.
      if (settings.address !== "") controlSweep.start();
      await keeper.start();
    },
    async stop() {
      // What is under way gets one more try, so that an outage of storage cannot hold up the stop.
      stopping.abort();
      supply.table.writer.stop();
      delays.stop();
      relay.stop();
      await keeper.stop();
      router.stop();
      control.stop();
      for (const quota of Object.values(quotas)) quota.stop();
      await Promise.all([sweep.stop(), controlSweep.stop(), trimming.stop()]);
      for (const unsubscribe of listening) unsubscribe();
    },
  };
}
