import { required } from "../../lib/errors/broker-error.ts";
import { DEAD_LETTER_STORE } from "../../lib/messages/system-topics.ts";
import type { DispatchPort, StoragePort } from "../../lib/service/service.ts";
import { DISPATCH_GROUP } from "../../lib/shards/shard.ts";
import type { CommitLane } from "./commit/commit-lane.ts";
import type { DeadLetterStore } from "./dead-letters/dead-letter-store.ts";
import type { Channels } from "./delivery/channels.ts";
import type { MailboxLifecycle } from "./mailboxes/lifecycle.ts";
import type { Reservations } from "./mailboxes/reservations.ts";
import type { HeldShards } from "./shards/held-shards.ts";
import { stageErase } from "./topics/erase.ts";
import type { Publisher } from "./topics/publisher.ts";
import type { Subscriptions } from "./topics/subscriptions.ts";

interface Parts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly publisher: Publisher;
  readonly subscriptions: Subscriptions;
  readonly lifecycle: MailboxLifecycle;
  readonly reservations: Reservations;
  readonly channels: Channels;
  readonly deadLetterStore: DeadLetterStore;
}

export function dispatchHandlers(parts: Parts): DispatchPort {
  const { storage, shards, lane, publisher, subscriptions, lifecycle, reservations, channels, deadLetterStore } = parts;
  return {
    locateShards: () => storage.describeGroup({ group: DISPATCH_GROUP }),

    route: async ({ runs }) => ({ results: await publisher.route(runs) }),

    addSubscription: async (request) => ({ resumed: await subscriptions.add(request) }),

    async cancelSubscriptions({ session, unsubscribe }) {
      const target = required(unsubscribe?.target, "target");
      return { subscriptionIds: await subscriptions.cancel(required(session, "session"), target) };
    },

    async removeSubscription(request) {
      await subscriptions.remove(request);
      return {};
    },

    async readHistory({ topic, range }) {
      if (topic === DEAD_LETTER_STORE) return { blobs: await deadLetterStore.read(range) };
      const entries = (await shards.ofTopic(topic).topics.get(topic)?.readHistory(range)) ?? [];
      return { blobs: entries.map(({ blob }) => blob) };
    },

    async eraseTopic(request) {
      if (request.topic === DEAD_LETTER_STORE) return { erased: await deadLetterStore.erase() };
      return {
        erased: await lane.run("alone", (posting) => stageErase(posting, shards.ofTopic(request.topic), request)),
      };
    },

    async openMailbox({ session, settings }) {
      await lifecycle.open(required(session, "session"), required(settings, "settings"));
      return {};
    },

    async closeMailbox({ session, deadLetterReason }) {
      await lifecycle.close(required(session, "session"), deadLetterReason);
      return {};
    },

    async listMailboxes({ shard }) {
      const mailboxes = [...shards.serving(shard).mailboxes.values()];
      return { sessions: mailboxes.filter(({ closing }) => !closing).map(({ session }) => session) };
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
