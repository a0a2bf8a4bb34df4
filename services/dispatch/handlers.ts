import type { DispatchPlugins } from "../../lib/dispatch/plugins.ts";
import { required } from "../../lib/errors/broker-error.ts";
import type { Scope } from "../../lib/generated/blastermq/internal/v1/dispatch.js";
import { fromBlob } from "../../lib/messages/stored-message.ts";
import { DEAD_LETTER_STORE } from "../../lib/messages/system-topics.ts";
import type { PluginFilters } from "../../lib/plugin-host/filters.ts";
import type { DispatchPort, StoragePort } from "../../lib/service/service.ts";
import { DISPATCH_GROUP } from "../../lib/shards/shard.ts";
import type { Control } from "./control/control.ts";
import type { StatusRecorder } from "./control/status-recorder.ts";
import type { DeadLetterStore } from "./dead-letters/dead-letter-store.ts";
import type { Channels } from "./delivery/channels.ts";
import type { Destinations } from "./mailboxes/destinations.ts";
import type { MailboxLifecycle } from "./mailboxes/lifecycle.ts";
import type { Reservations } from "./mailboxes/reservations.ts";
import type { Counters } from "./management/counters.ts";
import type { Inspector } from "./management/inspector.ts";
import type { QueueHandlers } from "./management/queue-handlers.ts";
import type { Survey } from "./management/survey.ts";
import type { Taps } from "./management/taps.ts";
import type { Publisher } from "./publishing/publisher.ts";
import type { HeldShards } from "./shards/held-shards.ts";
import type { StagedPublisher } from "./sql/staged-publisher.ts";
import type { Subscriptions } from "./subscriptions/subscriptions.ts";
import { routeTraced } from "./telemetry/spans.ts";
import type { Eraser } from "./topics/eraser.ts";
import { HistoryReader } from "./topics/history-reader.ts";
import { Selection } from "./topics/selection.ts";
import type { Topic } from "./topics/topic.ts";

interface Parts {
  readonly queueHandlers: QueueHandlers;
  readonly stagedPublisher: StagedPublisher;
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly eraser: Eraser;
  readonly destinations: Destinations;
  readonly inspector: Inspector;
  readonly survey: Survey;
  readonly counters: Counters;
  readonly taps: Taps;
  readonly publisher: Publisher;
  readonly subscriptions: Subscriptions;
  readonly lifecycle: MailboxLifecycle;
  readonly reservations: Reservations;
  readonly channels: Channels;
  readonly control: Control;
  readonly statuses: StatusRecorder;
  readonly dispatchPlugins: DispatchPlugins;
  readonly pluginFilters: PluginFilters;
  readonly deadLetterStore: DeadLetterStore;
}

export function dispatchHandlers(parts: Parts): DispatchPort {
  const { storage, shards, publisher, subscriptions, eraser, deadLetterStore } = parts;
  const { lifecycle, destinations, reservations, channels, inspector, counters } = parts;
  const { control, statuses, dispatchPlugins } = parts;
  const select = (scope: Scope | undefined): Promise<Topic[]> =>
    new Selection(required(scope?.selector, "selector")).topicsIn(shards.allServing(scope?.shards ?? []));

  return {
    ...parts.queueHandlers,

    publishStaged: (request) => parts.stagedPublisher.publish(request),

    locateShards: () => storage.describeGroup({ group: DISPATCH_GROUP }),

    route: async (request) => ({ results: await routeTraced(request, (traced) => publisher.route(traced)) }),

    async addSubscription(request) {
      await subscriptions.add(request);
      return {};
    },

    listSubscriptions: async ({ session, id }) => ({
      subscriptions: await subscriptions.list(required(session, "session"), id),
    }),

    removeSubscription: async (request) => ({ coveredTopics: await subscriptions.remove(request) }),

    async readHistory({ scope, range, filters }) {
      const passes = filters.length === 0 ? undefined : parts.pluginFilters.compile(filters);
      if (isDeadLetterStore(scope)) {
        return { blobs: (await deadLetterStore.read(range)).filter((blob) => passes?.(fromBlob(blob)) ?? true) };
      }
      const entries = await new HistoryReader(range, passes).read(await select(scope));
      return { blobs: entries.map(({ blob }) => blob) };
    },

    async eraseTopics({ scope, sender, historyOnly }) {
      if (isDeadLetterStore(scope)) return { topics: (await deadLetterStore.erase()) ? [DEAD_LETTER_STORE] : [] };
      const topics = await select(scope);
      return { topics: await (historyOnly ? eraser.clearHistories(topics) : eraser.erase(topics, sender)) };
    },

    describeTopics: async ({ scope, withSoftErased }) => ({
      topics: await inspector.describeTopics(required(scope, "scope")),
      softErased: withSoftErased ? await inspector.listSoftErased(required(scope, "scope")) : [],
    }),

    describeMailboxes: async (request) => ({ mailboxes: await inspector.describeMailboxes(request) }),

    readTotals: () => parts.survey.totals(),

    rankBacklogs: (request) => parts.survey.rank(request),

    listObjects: (request) => parts.survey.list(request),

    async tapTopic(request) {
      // Only its holder sees a topic's messages.
      shards.ofTopic(request.topic);
      return parts.taps.read(request);
    },

    browseQueue: async (request) => ({ blobs: await inspector.browse(request) }),

    clearQueue: async ({ queue }) => ({ removed: await inspector.clear(queue) }),

    readCounters: async ({ session }) => counters.read(session),

    async checkRules({ name, text }) {
      dispatchPlugins.configure(name, text);
      return {};
    },

    async reloadControl(request) {
      await control.sync();
      for (const shard of shards.allServing(request.shards)) await statuses.adoptFromHistories(shard);
      return {};
    },

    async findKeys(request) {
      const sessions = new Map<string, string>();
      for (const { heldKeys } of shards.allServing(request.shards)) heldKeys.find(request.keys, sessions);
      return { sessions };
    },

    resolveDestination: async ({ destination }) => destinations.resolve(required(destination, "destination")),

    openMailbox: (request) => lifecycle.open(request),

    async closeMailbox(request) {
      await lifecycle.close(request);
      return {};
    },

    async listMailboxes({ shard, waiting = false }) {
      const mailboxes = shards.serving(shard).mailboxes.all();
      return {
        sessions: mailboxes
          .filter(({ closing, hasSession }) => hasSession !== waiting && !closing)
          .map(({ session }) => session),
      };
    },

    reserve: async (request) => ({ grants: reservations.reserve(request) }),

    async confirm({ ticket, applied }) {
      await reservations.confirm(required(ticket, "ticket"), applied);
      return {};
    },

    async attach(request) {
      channels.attach(request);
      return {};
    },

    sync: (request) => channels.sync(request),
  };
}

function isDeadLetterStore(scope: Scope | undefined): boolean {
  const by = scope?.selector?.by;
  return by?.$case === "topic" && by.value === DEAD_LETTER_STORE;
}
