import { Pacer } from "../../../lib/async/pacer.ts";
import { within } from "../../../lib/async/within.ts";
import { isRetryable } from "../../../lib/errors/broker-error.ts";
import type { CacheBudget } from "../../../lib/queue/cache-budget.ts";
import type { Clock, StoragePort } from "../../../lib/service/service.ts";
import { DISPATCH_METRICS, WAITING_REASONS } from "../../../lib/telemetry/catalog.ts";
import type { Report } from "../../../lib/telemetry/observers.ts";
import type { Control } from "../control/control.ts";
import type { Membership } from "../leases/membership.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";
import type { Ages } from "../management/ages.ts";
import { reasonFor } from "../management/backlog.ts";
import type { Counters } from "../management/counters.ts";
import type { DispatchSettings } from "../settings.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { deadLetterQueue } from "../stored-names.ts";

const STORAGE_PATIENCE_MS = 2_000;

interface Parts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly membership: Membership;
  readonly control: Control;
  readonly counters: Counters;
  readonly ages: Ages;
  readonly budget: CacheBudget;
  readonly settings: DispatchSettings;
  readonly clock: Clock;
}

/** What this replica holds. All but the dead letters comes from memory, and is known during an outage too. */
export async function reportFigures(parts: Parts, report: Report): Promise<void> {
  const { storage, membership, counters, budget, settings } = parts;
  const shards = parts.shards.all().filter(({ tenure }) => tenure.state === "serving");
  const { published, delivered } = counters.read("");
  report(DISPATCH_METRICS.published, published);
  report(DISPATCH_METRICS.delivered, delivered);
  report(DISPATCH_METRICS.deadLettered, counters.deadLettered);
  report(DISPATCH_METRICS.shards, membership.valid ? shards.length : 0);
  report(DISPATCH_METRICS.cacheUsage, budget.usedBytes);
  report(DISPATCH_METRICS.cacheLimit, settings.cacheBytes);
  await Promise.all([reportContents(shards, parts, report), reportDeadLetters(shards, storage, report)]);
}

async function reportContents(
  shards: readonly Shard[],
  { control, ages, clock }: Parts,
  report: Report,
): Promise<void> {
  control.followClock();
  const tally = new Tally(ages, clock.now());
  const pacer = new Pacer();
  let topics = 0;
  for (const shard of shards) {
    if (pacer.tired) await pacer.rest();
    for (const { lapsed } of shard.topics.all()) if (!lapsed) topics++;
    for (const mailbox of shard.mailboxes.all()) if (!mailbox.closing) tally.add(mailbox);
  }
  report(DISPATCH_METRICS.topics, topics);
  tally.report(report);
}

async function reportDeadLetters(shards: readonly Shard[], storage: StoragePort, report: Report): Promise<void> {
  const names = new Set(shards.map(({ number }) => deadLetterQueue(number)));
  // These queues' names sort together, so one page has them all.
  const page = storage.listQueues({ shards: [], after: deadLetterQueue(0).slice(0, -1) });
  try {
    const { queues } = await within(STORAGE_PATIENCE_MS, page);
    const lanes = queues.filter(({ queue }) => names.has(queue)).flatMap(({ priorities }) => priorities);
    report(
      DISPATCH_METRICS.deadLetters,
      lanes.reduce((sum, { entries }) => sum + entries, 0),
    );
  } catch (error) {
    if (!isRetryable(error)) throw error;
  }
}

class Tally {
  readonly #ages: Ages;
  readonly #nowMs: number;
  readonly #sessions = { linked: 0, unlinked: 0 };
  readonly #behind = new Map(WAITING_REASONS.map((reason) => [reason, { subscribers: 0, ageMs: 0 }]));
  #entries = 0;
  #bytes = 0;
  #fullest = 0;

  constructor(ages: Ages, nowMs: number) {
    this.#ages = ages;
    this.#nowMs = nowMs;
  }

  add(mailbox: Mailbox): void {
    if (mailbox.hasSession) this.#sessions[mailbox.isLinked ? "linked" : "unlinked"]++;
    const { entries, bytes } = mailbox.queue.counts;
    if (entries === 0) return;
    this.#entries += entries;
    this.#bytes += bytes;
    const { maxEntries, maxBytes } = mailbox.settings;
    this.#fullest = Math.max(this.#fullest, Math.min(1, Math.max(entries / maxEntries, bytes / maxBytes)));
    const reason = reasonFor(mailbox, this.#nowMs);
    const behind = this.#behind.get(reason === "rateLimited" ? "rate-limited" : reason) as Behind;
    behind.subscribers++;
    behind.ageMs = Math.max(behind.ageMs, this.#nowMs - (this.#ages.oldestMsOf(mailbox) || this.#nowMs));
  }

  report(report: Report): void {
    report(DISPATCH_METRICS.sessions, this.#sessions.linked, "linked");
    report(DISPATCH_METRICS.sessions, this.#sessions.unlinked, "unlinked");
    report(DISPATCH_METRICS.backlog, this.#entries);
    report(DISPATCH_METRICS.backlogSize, this.#bytes);
    report(DISPATCH_METRICS.fullestQueue, this.#fullest);
    for (const [reason, { subscribers, ageMs }] of this.#behind) {
      report(DISPATCH_METRICS.backlogSubscribers, subscribers, reason);
      report(DISPATCH_METRICS.backlogAge, ageMs / 1000, reason);
    }
  }
}

interface Behind {
  subscribers: number;
  ageMs: number;
}
