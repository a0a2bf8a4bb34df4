import { resolve } from "node:path";
import { dump } from "../../services/queue-storage/backup/dump.ts";
import { check, load, openBackup } from "../../services/queue-storage/backup/load.ts";
import type { Manifest } from "../../services/queue-storage/backup/manifest.ts";
import { BrokerError } from "../errors/broker-error.ts";
import { type DataDirLock, lockDataDir, lockDataDirIfFree } from "../local/data-dir.ts";
import { hasEmbeddedPostgres, startEmbeddedPostgres, urlOfRunningPostgres } from "../local/postgres.ts";
import type { Settings } from "../settings/table.ts";
import { readFrom, saverTo } from "./backup-files.ts";
import { createLog } from "./log.ts";

export async function backUp(settings: Settings, file: string): Promise<Manifest> {
  const save = saverTo(file);
  const from = (databaseUrl: string): Promise<Manifest> => dump({ ...settings, databaseUrl }, save);
  if (settings.databaseUrl !== undefined) return from(settings.databaseUrl);

  const { dataDir } = settings;
  if (!hasEmbeddedPostgres(dataDir)) {
    throw new BrokerError(
      "resource.configuration",
      `there is no broker's data in ${resolve(dataDir)}: give the broker's --data-dir or --database-url`,
    );
  }
  const lock = await lockDataDirIfFree(dataDir);
  return lock === undefined ? from(await urlOfRunningPostgres(dataDir)) : withOwnPostgres(dataDir, lock, from);
}

export async function restore(settings: Settings, file: string): Promise<Manifest> {
  const backup = await openBackup(readFrom(file));
  const into = (databaseUrl: string): Promise<void> => load({ ...settings, databaseUrl }, backup);
  if (settings.databaseUrl !== undefined) await into(settings.databaseUrl);
  else await withOwnPostgres(settings.dataDir, await lockDataDir(settings.dataDir), into);
  return backup.manifest;
}

export async function checkBackup(file: string): Promise<Manifest> {
  const backup = await openBackup(readFrom(file));
  await check(backup);
  return backup.manifest;
}

async function withOwnPostgres<T>(dataDir: string, lock: DataDirLock, work: (url: string) => Promise<T>): Promise<T> {
  try {
    const postgres = await startEmbeddedPostgres({ dataDir, log: createLog("warn") });
    return await work(postgres.url).finally(() => postgres.stop());
  } finally {
    await lock.release();
  }
}
