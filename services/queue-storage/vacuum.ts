import { messageOf } from "../../lib/errors/broker-error.ts";
import type { Log } from "../../lib/service/service.ts";
import type { Database } from "./database.ts";

const MIN_DEAD_ROWS = 50_000;

/** A vacuum reads all of the indexes, so a large backlog is left to autovacuum. */
const MAX_LIVE_ROWS = 200_000;

const LIVE_ROWS = "SELECT reltuples AS rows FROM pg_class WHERE oid = 'xbentries'::regclass";

/** For a role that does not own the table, Postgres skips this with a warning. */
const VACUUM = "VACUUM (SKIP_LOCKED, TRUNCATE false, PROCESS_TOAST false)";

/**
 * Vacuums the common table and the bundles as they are drained. Autovacuum comes by the clock, and under load that is
 * many megabytes later. This way new rows go into the same few pages, which never leave memory.
 */
export class Vacuum {
  readonly #database: Database;
  readonly #log: Log;
  #deadRows = 0;
  #running = false;

  constructor(database: Database, log: Log) {
    this.#database = database;
    this.#log = log;
  }

  noteRemoved(rows: number): void {
    this.#deadRows += rows;
    if (this.#deadRows >= MIN_DEAD_ROWS && !this.#running) void this.#run();
  }

  async #run(): Promise<void> {
    this.#running = true;
    this.#deadRows = 0;
    try {
      const [live] = await this.#database.runUnlogged<{ rows: number }>(LIVE_ROWS);
      const isSmall = live !== undefined && live.rows <= MAX_LIVE_ROWS;
      await this.#database.runUnlogged(`${VACUUM} xbentries__bundles${isSmall ? ", xbentries" : ""}`);
    } catch (error) {
      this.#log.debug(`could not vacuum: ${messageOf(error)}`);
    }
    this.#running = false;
  }
}
