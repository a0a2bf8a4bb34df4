import pg from "pg";
import { urlOfRunningPostgres } from "../../../lib/local/postgres.ts";
import { Audit } from "../audit.ts";
import { progress } from "../command.ts";
import { rate } from "../format.ts";
import type { Broker } from "../systems/blastermq.ts";
import { inFlight, newTopicName, PLAIN, UNACKNOWLEDGED, watched } from "../workloads.ts";
import { type Case, deliveries, onWarmBroker } from "./case.ts";

const MINUTES = 10;
const MINUTE_MS = 60_000;
const TABLE_MEBIBYTES = "SELECT sum(pg_total_relation_size(relid))::float8 / 2 ^ 20 AS size FROM pg_stat_user_tables";

interface Minute {
  readonly deliveriesPerSecond: number;
  /** The most that it was seen to be, with its indexes. */
  readonly tableMebibytes: number;
}

export const steady: Case = {
  name: "steady",
  async measure() {
    const minutes = await onWarmBroker(load);
    const largest = (some: readonly Minute[]): number => Math.max(...some.map((minute) => minute.tableMebibytes));
    return [
      deliveries(
        "The tenth minute of steady load, against the first",
        minutes.at(-1)?.deliveriesPerSecond,
        minutes[0]?.deliveriesPerSecond,
      ),
      {
        title: "The tables' greatest size in the last five minutes, against the first five",
        value: largest(minutes.slice(MINUTES / 2)),
        unit: "MiB",
        against: largest(minutes.slice(0, MINUTES / 2)),
      },
    ];
  },
};

/** The plain workload over and over, on one topic and to one session. */
async function load(broker: Broker): Promise<Minute[]> {
  const database = new pg.Client(await urlOfRunningPostgres(broker.dataDir));
  await database.connect();
  let audit: Audit | undefined;
  const topic = await broker.open(newTopicName(), [(content) => audit?.subscribers[0]?.(content)]);
  const minutes: Minute[] = [];
  while (minutes.length < MINUTES) {
    const startedAt = performance.now();
    let [delivered, tableMebibytes] = [0, 0];
    while (performance.now() - startedAt < MINUTE_MS) {
      audit = new Audit(PLAIN);
      await watched([audit], Promise.all([audit.received(), inFlight(UNACKNOWLEDGED, audit.messages, topic.publish)]));
      delivered += audit.deliveries;
      tableMebibytes = Math.max(tableMebibytes, (await database.query(TABLE_MEBIBYTES)).rows[0].size);
    }
    const deliveriesPerSecond = (1000 * delivered) / (performance.now() - startedAt);
    minutes.push({ deliveriesPerSecond, tableMebibytes });
    progress(` ${rate(deliveriesPerSecond)} (${rate(tableMebibytes)} MiB)`);
  }
  await Promise.all([topic.close(), database.end()]);
  return minutes;
}
