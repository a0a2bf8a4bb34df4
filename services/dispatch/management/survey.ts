import { setImmediate as nextTurn } from "node:timers/promises";
import { Best } from "../../../lib/collections/best.ts";
import { rankOf, worstFirst } from "../../../lib/dispatch/ranking.ts";
import { compilePattern } from "../../../lib/dispatch/session-pattern.ts";
import { type Coverage, ReadTotalsResponse } from "../../../lib/generated/blastermq/internal/v1/backlog.js";
import {
  type ListObjectsRequest,
  type ListObjectsResponse,
  type MailboxSummary,
  ObjectKind,
  type RankBacklogsRequest,
  type RankBacklogsResponse,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Clock } from "../../../lib/service/service.ts";
import { compareNames } from "../../../lib/sessions/session-name.ts";
import type { Control } from "../control/control.ts";
import type { Membership } from "../leases/membership.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import type { Subscriber } from "../subscriptions/subscriber.ts";
import type { Topic } from "../topics/topic.ts";
import type { Ages } from "./ages.ts";
import { reasonFor, summarize } from "./backlog.ts";
import type { Counters } from "./counters.ts";
import { summarizeTopic } from "./inspector.ts";

/** A survey lets deliveries have their turn when it has run for this long. */
const SLICE_MS = 2;

interface Parts {
  readonly shards: HeldShards;
  readonly membership: Membership;
  readonly ages: Ages;
  readonly control: Control;
  readonly counters: Counters;
  readonly clock: Clock;
}

interface Candidate {
  readonly id: string;
  readonly mailboxes?: readonly Mailbox[];
  readonly topic?: Topic;
  readonly subscriber?: Subscriber;
}

/** Answers for all that this replica holds, in one pass over its memory. So it answers during an outage too. */
export class Survey {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async totals(): Promise<ReadTotalsResponse> {
    const totals = await this.#totals();
    return (await this.#parts.ages.catchUp()) ? this.#totals() : totals;
  }

  async rank(request: RankBacklogsRequest): Promise<RankBacklogsResponse> {
    const { ages } = this.#parts;
    const first = await this.#rank(request);
    const { coverage, total, worst } =
      request.order === "age" && (await ages.catchUp()) ? await this.#rank(request) : first;
    await ages.learn(worst);
    return { coverage, total, mailboxes: this.#summarize(worst) };
  }

  async list({ kind, pattern, after, limit }: ListObjectsRequest): Promise<ListObjectsResponse> {
    const matches = compilePattern(pattern);
    const first = new Best<Candidate>(limit, (one, other) => compareNames(one.id, other.id));
    const coverage = await this.#visit((shard) => {
      for (const candidate of candidatesIn(shard, kind)) {
        if (compareNames(candidate.id, after) > 0 && matches(candidate.id)) first.offer(candidate);
      }
    });
    await this.#parts.ages.learn(first.inOrder().flatMap(({ mailboxes = [] }) => mailboxes));
    const objects = first.inOrder().map(({ id, mailboxes = [], topic, subscriber }) => ({
      id,
      mailboxes: this.#summarize(mailboxes),
      topic: topic && summarizeTopic(topic, this.#parts.shards),
      subscription: subscriber?.subscription,
    }));
    return { coverage, objects, more: first.offered > limit };
  }

  async #totals(): Promise<ReadTotalsResponse> {
    const { counters, clock } = this.#parts;
    const nowMs = clock.now();
    const totals = ReadTotalsResponse.create();
    const { byReason } = totals;
    totals.coverage = await this.#visit((shard) => {
      totals.users += shard.mailboxes.users().length;
      totals.topics += topicsIn(shard).length;
      totals.subscriptions += subscribersIn(shard).length;
      for (const mailbox of mailboxesIn(shard)) {
        if (mailbox.hasSession) totals.sessions++;
        if (mailbox.isLinked) totals.linked++;
        const { entries, bytes } = mailbox.queue.counts;
        if (entries === 0) continue;
        totals.entries += entries;
        totals.bytes += bytes;
        const oldestMs = this.#parts.ages.oldestMsOf(mailbox);
        if (oldestMs > 0) totals.oldestMs = Math.min(totals.oldestMs || Infinity, oldestMs);
        const reason = reasonFor(mailbox, nowMs);
        byReason.set(reason, (byReason.get(reason) ?? 0) + 1);
      }
    });
    const { published, delivered } = counters.read("");
    return { ...totals, published, delivered, deadLettered: counters.deadLettered };
  }

  async #rank(request: RankBacklogsRequest): Promise<{ coverage: Coverage; total: number; worst: Mailbox[] }> {
    const { pattern, reason, order, withEmpty, limit } = request;
    const matches = compilePattern(pattern);
    const nowMs = this.#parts.clock.now();
    const worst = new Best<{ name: string; rank: number; mailbox: Mailbox }>(limit, worstFirst);
    const coverage = await this.#visit((shard) => {
      for (const mailbox of mailboxesIn(shard)) {
        const { name } = mailbox.session;
        const { entries, bytes } = mailbox.queue.counts;
        if ((entries === 0 && !withEmpty) || !matches(name)) continue;
        if (reason !== "" && reasonFor(mailbox, nowMs) !== reason) continue;
        const oldestMs = order === "age" ? this.#parts.ages.oldestMsOf(mailbox) : 0;
        worst.offer({ name, rank: rankOf({ entries, bytes, oldestMs }, order), mailbox });
      }
    });
    return { coverage, total: worst.offered, worst: worst.inOrder().map(({ mailbox }) => mailbox) };
  }

  #summarize(mailboxes: readonly Mailbox[]): MailboxSummary[] {
    const { control, clock } = this.#parts;
    return mailboxes.map((mailbox) => summarize(mailbox, control, clock.now()));
  }

  async #visit(look: (shard: Shard) => void): Promise<Coverage> {
    const { shards, membership, control } = this.#parts;
    control.followClock();
    const visited: number[] = [];
    let sliceEnd = performance.now() + SLICE_MS;
    for (const shard of shards.all()) {
      if (performance.now() > sliceEnd) {
        await nextTurn();
        sliceEnd = performance.now() + SLICE_MS;
      }
      if (shard.tenure.state !== "serving") continue;
      look(shard);
      visited.push(shard.number);
    }
    return { shards: visited, leased: membership.valid };
  }
}

function candidatesIn(shard: Shard, kind: ObjectKind): Candidate[] {
  const mailboxes = (prefix: string): Candidate[] =>
    mailboxesIn(shard).map((mailbox) => ({ id: prefix + mailbox.session.name, mailboxes: [mailbox] }));
  const topics = (prefix: string): Candidate[] => topicsIn(shard).map((topic) => ({ id: prefix + topic.name, topic }));
  switch (kind) {
    case ObjectKind.USER:
      return shard.mailboxes.users().map((id) => ({ id, mailboxes: shard.mailboxes.ofUser(id) }));
    case ObjectKind.SESSION:
      return mailboxes("").filter(({ id }) => !id.endsWith("/0"));
    case ObjectKind.SUBSCRIPTION:
      return subscribersIn(shard).map((each) => ({ id: `${each.session.name}/${each.id}`, subscriber: each }));
    case ObjectKind.TOPIC:
      return topics("");
    case ObjectKind.QUEUE:
      return [...mailboxes("session/"), ...topics("topic/")];
    case ObjectKind.UNSPECIFIED:
      return [];
  }
}

function mailboxesIn({ mailboxes }: Shard): Mailbox[] {
  return mailboxes.all().filter(({ closing }) => !closing);
}

function topicsIn({ topics }: Shard): Topic[] {
  return [...topics.all()].filter(({ lapsed }) => !lapsed);
}

/** A query is in every shard, and counts in the first. */
function subscribersIn({ topics, number }: Shard): Subscriber[] {
  const all = number === 0 ? topics.queries() : [];
  for (const { subscribers } of topics.all()) for (const subscriber of subscribers.values()) all.push(subscriber);
  return all;
}
