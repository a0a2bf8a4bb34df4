import { chart, type Dashboard, stat } from "./grafana.ts";
import { max, percentiles, rate, series, sum } from "./promql.ts";

export const backlog = stat({
  title: "Backlog",
  description: "Messages in subscribers' queues, unacknowledged ones included.",
  query: sum(series("blastermq_backlog_messages")),
  unit: "short",
});

const backlogSize = stat({
  title: "Backlog size",
  description: "The size of those messages, counted once for each queue.",
  query: sum(series("blastermq_backlog_size_bytes")),
  unit: "bytes",
});

const oldest = stat({
  title: "Oldest message",
  description: "The longest that any message has been waiting, for whatever reason.",
  query: max(series("blastermq_backlog_age_seconds")),
  unit: "s",
});

export const fullestQueue = stat({
  title: "Fullest queue",
  description: "The share of its limit, in messages or bytes, that the fullest queue has used.",
  query: max(series("blastermq_queue_fullest_ratio")),
  unit: "percentunit",
  colours: [
    [0, "green"],
    [0.8, "orange"],
    [0.95, "red"],
  ],
});

export const storedDeadLetters = stat({
  title: "Dead letters",
  description: "Those that are stored. The console shows why each died, and resends it.",
  query: sum(series("blastermq_dead_letters")),
  unit: "short",
  colours: [
    [0, "green"],
    [1, "orange"],
  ],
});

const topics = stat({
  title: "Topics",
  description: "All topics, the broker's own included.",
  query: sum(series("blastermq_topics")),
  unit: "short",
});

const behindByReason = chart({
  title: "Subscribers with a backlog, by reason",
  description: "Metrics name no subscriber. The console lists them by backlog, with these reasons.",
  queries: { "{{reason}}": sum(series("blastermq_backlog_subscribers"), "reason") },
  unit: "short",
  stacked: true,
});

export const oldestByReason = chart({
  title: "Oldest waiting message, by reason",
  description: "A line that climbs steadily is a subscriber that gets nothing.",
  queries: { "{{reason}}": max(series("blastermq_backlog_age_seconds"), "reason") },
  unit: "s",
});

const backlogOverTime = chart({
  title: "Backlog, by dispatch replica",
  description: "A user's queues are all on one replica.",
  queries: { "{{instance}}": sum(series("blastermq_backlog_messages"), "instance") },
  unit: "short",
  stacked: true,
});

const queueWait = chart({
  title: "Time in the queue",
  description: "Of the messages that are handed out, so a subscriber that returns makes a peak.",
  queries: percentiles("blastermq_queue_wait_seconds"),
  unit: "s",
});

const outcomes = chart({
  title: "Outcomes",
  description: "A rejected message is tried again or becomes a dead letter, as its subscriber has chosen.",
  queries: {
    "{{outcome}}": sum(rate("blastermq_messages_settled_total"), "outcome"),
    "dead-lettered": sum(rate("blastermq_messages_dead_lettered_total")),
  },
  unit: "mps",
});

const cache = chart({
  title: "Queue cache in use",
  description: "The share of --cache-bytes. When it is used up, backlogs are read from Postgres.",
  queries: {
    "{{instance}}": `${series("blastermq_cache_usage_bytes")} / ${series("blastermq_cache_limit_bytes")}`,
  },
  unit: "percentunit",
});

export const subscribers: Dashboard = {
  name: "subscribers",
  title: "Subscribers and queues",
  description: "How much is waiting, for how long, and why.",
  rows: [
    [backlog, backlogSize, oldest, fullestQueue, storedDeadLetters, topics],
    [behindByReason, oldestByReason],
    [backlogOverTime, queueWait],
    [outcomes, cache],
  ],
};
