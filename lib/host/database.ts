import { resolve } from "node:path";
import { BrokerError } from "../errors/broker-error.ts";
import { lockDataDir } from "../local/data-dir.ts";
import { startEmbeddedPostgres } from "../local/postgres.ts";
import type { Host } from "./host.ts";

export interface Database {
  readonly url: string;
  /** For people, so without credentials. */
  readonly description: string;
}

/** The user's own Postgres, or else the embedded one in the locked data folder. Removes a stale ready file. */
export async function provideDatabase({ settings, life, log, readyFile }: Host): Promise<Database> {
  if (settings.databaseUrl !== undefined) {
    readyFile.remove();
    return { url: settings.databaseUrl, description: "your Postgres (--database-url)" };
  }

  const dataDir = resolve(settings.dataDir);
  await life.acquire(
    "the lock on the data folder",
    () => lockDataDir(dataDir),
    (lock) => lock.release(),
  );
  // Not before the lock: the file could be that of a broker which is running on this folder.
  readyFile.remove();
  const postgres = await life.acquire(
    "Postgres",
    () => startEmbeddedPostgres({ dataDir, log: log.child({ service: "postgres" }) }),
    (server) => server.stop(),
  );
  const died = `the embedded Postgres in ${dataDir} stopped unexpectedly; start the broker again to recover`;
  void postgres.exited.then(() => life.end(new BrokerError("resource.db.unavailable", died)));
  return { url: postgres.url, description: dataDir };
}
