import { chart, type Dashboard, stat } from "./grafana.ts";
import { max, min, percentiles, rate, series, sum } from "./promql.ts";
import { backlog, fullestQueue, oldestByReason, storedDeadLetters } from "./subscribers.ts";

const servicesReady = stat({
  title: "Services ready",
  description: "How many of the six services have a replica that is ready.",
  query: `${sum(max(series("blastermq_service_ready"), "component"))} or vector(0)`,
  unit: "short",
  colours: [
    [0, "red"],
    [6, "green"],
  ],
});

const shardsServed = stat({
  title: "Shards served",
  description: "With fewer than 64, some topics and sessions stand still.",
  query: sum(series("blastermq_shards")),
  unit: "short",
  colours: [
    [0, "red"],
    [64, "green"],
  ],
});

const inTrouble = stat({
  title: "Failing or slow",
  description: "Subscribers that are connected, and reject their messages or do not keep up.",
  query: sum(series("blastermq_backlog_subscribers", 'reason=~"failing|slow"')),
  unit: "short",
  colours: [
    [0, "green"],
    [1, "orange"],
  ],
});

const throughput = chart({
  title: "Messages",
  description: "A message is published once, and delivered once for each subscriber and attempt.",
  queries: {
    published: sum(rate("blastermq_messages_published_total")),
    delivered: sum(rate("blastermq_messages_delivered_total")),
    "dead-lettered": sum(rate("blastermq_messages_dead_lettered_total")),
  },
  unit: "mps",
});

const publishTime = chart({
  title: "Publish time",
  description: "From a message's arrival at the gateway to its answer, with the commit.",
  queries: percentiles("blastermq_publish_duration_seconds"),
  unit: "s",
});

const publishFailures = chart({
  title: "Refused publishes",
  description: "Invalid and denied are the client's doing. Overflow is a limit. The other two are the broker's.",
  queries: { "{{reason}}": sum(rate("blastermq_publish_failures_total"), "reason") },
  unit: "mps",
  stacked: true,
});

const sessions = chart({
  title: "Sessions",
  description: "A linked session has a client that is receiving.",
  queries: { "{{state}}": sum(series("blastermq_sessions"), "state") },
  unit: "short",
  stacked: true,
});

const dependencies = chart({
  title: "Servers reached",
  description: "1 while every process that uses the server can reach it.",
  queries: { "{{dependency}}": min(series("blastermq_dependency_up"), "dependency") },
  unit: "short",
});

export const overview: Dashboard = {
  name: "overview",
  title: "Overview",
  description: "Whether the broker is well, and whether anybody is behind.",
  rows: [
    [servicesReady, shardsServed, backlog, inTrouble, fullestQueue, storedDeadLetters],
    [throughput, publishTime],
    [oldestByReason, publishFailures],
    [sessions, dependencies],
  ],
};
