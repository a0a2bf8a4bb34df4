// The floor: what Postgres alone can do when each message is committed for every subscriber and then deleted.
import pg from "pg";
import { type Deferred, deferred } from "../../../lib/async/deferred.ts";
import { createLog } from "../../../lib/host/log.ts";
import { startEmbeddedPostgres } from "../../../lib/local/postgres.ts";
import { MESSAGE_BYTES } from "../audit.ts";
import type { Subscriber, System, Topic } from "../system.ts";
import { UNACKNOWLEDGED } from "../workloads.ts";

/** The common table at its barest: none of the broker's further columns, and no index but the key. */
const CREATE = `
  CREATE TABLE entries (
    dataId    bigint NOT NULL,
    queueName text COLLATE "C" NOT NULL,
    prio      integer NOT NULL,
    flag      text COLLATE "C" NOT NULL,
    durable   boolean NOT NULL,
    byteSize  bigint NOT NULL,
    blob      bytea,
    PRIMARY KEY (dataId, queueName)
  )`;

/** The contents travel once, end to end in one binary value, and Postgres copies them for each queue. */
const INSERT = `
  INSERT INTO entries
  SELECT $1::bigint + n, queue, 5, 'MSG', true, ${MESSAGE_BYTES}, substr($2::bytea, n * ${MESSAGE_BYTES} + 1, ${MESSAGE_BYTES})
    FROM generate_series(0, length($2::bytea) / ${MESSAGE_BYTES} - 1) AS n, unnest($3::text[]) AS queue`;

const DELETE = "DELETE FROM entries WHERE dataId = ANY ($1::bigint[])";

/** One batch is written while the other waits for the disk. */
const WRITERS = 2;

/** Both statements are planned once, while the table is empty. */
const FIXED_PLANS = "-c plan_cache_mode=force_generic_plan -c enable_seqscan=off -c enable_bitmapscan=off";

export const postgres: System = {
  name: "postgres",
  needs: [],
  async start(folder) {
    const server = await startEmbeddedPostgres({ dataDir: folder, log: createLog("warn") });
    const pool = (max: number, options: string): pg.Pool =>
      new pg.Pool({ connectionString: server.url, max, options, idleTimeoutMillis: 0 }).on("error", () => {});
    const writers = pool(WRITERS, FIXED_PLANS);
    // As in the broker, a delete needs no fsync.
    const deleter = pool(1, `${FIXED_PLANS} -c synchronous_commit=off`);
    await writers.query(CREATE);
    return {
      open: async (_topic, subscribers) => new BareTopic(writers, deleter, subscribers),
      async stop() {
        await Promise.all([writers.end(), deleter.end()]);
        await server.stop();
      },
    };
  },
};

interface Batch {
  readonly firstId: number;
  readonly contents: Buffer[];
  readonly committed: Deferred<void>;
}

/** Subscribers are served from memory once the commit is through, as the broker's are. */
class BareTopic implements Topic {
  static #nextId = 1;
  readonly #writers: pg.Pool;
  readonly #deleter: pg.Pool;
  readonly #subscribers: readonly Subscriber[];
  readonly #queues: string[];
  #filling: Batch | undefined;
  #delivered: Promise<void> = Promise.resolve();
  #acknowledged: number[] = [];
  #deleting: Promise<void> | undefined;
  #failure: unknown;

  constructor(writers: pg.Pool, deleter: pg.Pool, subscribers: readonly Subscriber[]) {
    this.#writers = writers;
    this.#deleter = deleter;
    this.#subscribers = subscribers;
    this.#queues = subscribers.map((_, number) => `queue-${number}`);
  }

  publish(content: Buffer): Promise<void> {
    const id = BareTopic.#nextId++;
    if (this.#filling === undefined) {
      this.#filling = { firstId: id, contents: [], committed: deferred() };
      process.nextTick(() => this.#write());
    }
    const { contents, committed } = this.#filling;
    if (contents.push(content) >= UNACKNOWLEDGED / WRITERS) this.#write();
    return committed.promise;
  }

  async close(): Promise<void> {
    await this.#deleting;
    if (this.#failure !== undefined) throw this.#failure;
  }

  #write(): void {
    if (this.#filling === undefined) return;
    const { firstId, contents, committed } = this.#filling;
    this.#filling = undefined;
    const values = [firstId, Buffer.concat(contents), this.#queues];
    const inserted = this.#writers.query({ name: "insert", text: INSERT, values });
    // Two batches may commit in either order.
    this.#delivered = Promise.all([inserted, this.#delivered]).then(() => this.#deliver(firstId, contents));
    this.#delivered.then(committed.resolve, committed.reject);
  }

  #deliver(firstId: number, contents: readonly Buffer[]): void {
    for (const subscriber of this.#subscribers) for (const content of contents) subscriber(content);
    for (let n = 0; n < contents.length; n++) this.#acknowledged.push(firstId + n);
    this.#deleting ??= this.#deleteAcknowledged().catch((error) => {
      this.#failure = error;
    });
  }

  async #deleteAcknowledged(): Promise<void> {
    while (this.#acknowledged.length > 0) {
      const ids = this.#acknowledged.splice(0);
      const { rowCount } = await this.#deleter.query({ name: "delete", text: DELETE, values: [`{${ids}}`] });
      const expected = ids.length * this.#queues.length;
      if (rowCount !== expected) throw new Error(`Postgres held ${rowCount} of ${expected} delivered rows`);
    }
    this.#deleting = undefined;
  }
}
