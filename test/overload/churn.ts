import { Redis } from "ioredis";
import { connect } from "../../lib/client/index.ts";
import { type TestBroker, unique } from "../support/broker.ts";
import { collector } from "../support/collector.ts";
import { scrape } from "../support/metrics.ts";
import { connectSql } from "../support/storage.ts";
import { inParallel } from "./traffic.ts";

/** With these, what the broker keeps for a while on purpose goes within a second. */
export const SHORT_MEMORY = ["--publish-id-window-ms", "1000", "--destroy-delay-ms", "500"];

/**
 * Short visits, each by a new user on a connection and a topic of its own. Half of the sessions are durable. Half of
 * the topics are erased, and the others are left to lapse.
 */
export async function churn(broker: TestBroker, visits: number): Promise<void> {
  const { gateways } = broker;
  let next = 0;
  await inParallel(32, async (worker) => {
    while (next < visits) {
      const number = next++;
      await visit(gateways[worker % gateways.length], { durable: number % 2 === 0, erases: number % 4 < 2 });
    }
  });
}

async function visit(server: string, { durable, erases }: { durable: boolean; erases: boolean }): Promise<void> {
  const topic = unique(unique("visit"));
  await using client = await connect({ server, session: `${topic}/1`, durable });
  const updates = collector();
  await client.subscribe({ topic }, updates.add);
  await client.publish({ topic, content: "hello", persistent: true, volatile: !erases, publishId: "hello" });
  await updates.atLeast(1);
  if (erases) await client.erase({ topic });
  await client.disconnect();
}

/** A FROM clause. It leaves out what there is one of for each process, and the log of notifications, which has a limit. */
export const CLIENTS_RECORDS = "xbentries__records WHERE kind NOT IN ('instance', 'runlevel-report', 'notification')";

/** The topics that are left are the broker's own: logins, logouts and the list of users. */
export const AT_REST = {
  sessions: 0,
  topics: 3,
  links: 0,
  entries: 0,
  bodies: 0,
  bundles: 0,
  counters: 0,
  records: [],
};

/** What a broker holds, apart from its own topics' histories and from records that have expired. */
export async function holdingsOf(broker: TestBroker) {
  await using sql = await connectSql(broker.databaseUrl);
  const metrics = await scrape(broker);
  const kinds = await sql.rows(
    `SELECT kind, count(*)::integer FROM ${CLIENTS_RECORDS} AND coalesce(expires_at > now(), true) GROUP BY kind`,
  );
  return {
    sessions: metrics.sum("blastermq_sessions"),
    topics: metrics.sum("blastermq_topics"),
    links: metrics.sum("blastermq_links"),
    entries: await sql.count("xbentries WHERE NOT starts_with(queueName, 'history:__sys__')"),
    bodies: await sql.count("xbentries__bodies"),
    bundles: await sql.count("xbentries__bundles"),
    counters: await sql.count("xbentries__counters WHERE NOT starts_with(queue, 'history:__sys__')"),
    records: kinds,
    redisKeys: await inRedis(broker, (redis) => redis.keys("*").then((keys) => keys.sort())),
  };
}

/** Undefined for a standalone broker. */
export async function inRedis<T>({ ready }: TestBroker, ask: (redis: Redis) => Promise<T>): Promise<T | undefined> {
  if (ready.redis === undefined) return undefined;
  const redis = new Redis(ready.redis.address);
  return ask(redis).finally(() => redis.disconnect());
}
