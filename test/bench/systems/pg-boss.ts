// A job queue on the same embedded Postgres, through its publish and subscribe calls.
import PgBoss from "pg-boss";
import { createLog } from "../../../lib/host/log.ts";
import { startEmbeddedPostgres } from "../../../lib/local/postgres.ts";
import type { Subscriber, System, Topic } from "../system.ts";

/** Workers poll, so its documentation advises large batches for volume. Half a second is the least that it allows. */
const WORKER = { batchSize: 5_000, pollingIntervalSeconds: 0.5 };

/** A job's data is JSON. */
interface Data {
  readonly base64: string;
}

export const pgBoss: System = {
  name: "pg-boss",
  needs: [],
  share: { throughput: 1 / 25, latency: 1 / 250 },
  async start(folder) {
    const server = await startEmbeddedPostgres({ dataDir: folder, log: createLog("warn") });
    const boss = new PgBoss(server.url).on("error", console.error);
    await boss.start();
    return {
      reorders: true,
      open: (topic, subscribers) => openTopic(boss, topic, subscribers),
      async stop() {
        await boss.stop({ wait: true });
        await server.stop();
      },
    };
  },
};

/** Its queues go with the database: pg-boss cannot delete one that has had jobs without a wait for their archiving. */
async function openTopic(boss: PgBoss, event: string, subscribers: readonly Subscriber[]): Promise<Topic> {
  const queues: string[] = [];
  for (const subscriber of subscribers) {
    const queue = `${event}-${queues.length}`;
    queues.push(queue);
    await boss.createQueue(queue);
    await boss.subscribe(event, queue);
    await boss.work<Data>(queue, WORKER, async (jobs) => {
      for (const { data } of jobs) subscriber(Buffer.from(data.base64, "base64"));
    });
  }
  return {
    publish: (content) => boss.publish(event, { base64: content.toString("base64") } satisfies Data),
    async close() {
      await Promise.all(queues.map((queue) => boss.offWork(queue)));
    },
  };
}
