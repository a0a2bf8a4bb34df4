import { Periodic } from "../async/periodic.ts";
import { within } from "../async/within.ts";
import type { StoragePort } from "../service/service.ts";
import type { Readiness } from "./readiness.ts";

const INTERVAL_MS = 1_000;
const PATIENCE_MS = 3_000;

/** One lost connection or slow commit is no reason to turn clients away. */
const FAILURES_OF_AN_OUTAGE = 3;

/** Tells whether a write would get through to Postgres now. */
export type StorageProbe = () => Promise<boolean>;

/** A real commit, since a server that is read-only, full or waiting for its standby still answers a read. */
export async function takesWrites(storage: StoragePort): Promise<boolean> {
  const member = { id: "readiness", address: "", leaving: true };
  await storage.heartbeat({ group: "readiness", member, lifetimeMs: 1 });
  return true;
}

/** The part of a process that withdraws its readiness for as long as Postgres is away. */
export function watchStorage(probe: StorageProbe, readiness: Readiness) {
  let failures = 0;
  const note = (works: boolean): void => {
    failures = works ? 0 : failures + 1;
    readiness.set("storage", failures >= FAILURES_OF_AN_OUTAGE);
  };
  const rounds = new Periodic(
    INTERVAL_MS,
    async () => note(await within(PATIENCE_MS, probe())),
    () => note(false),
  );
  return {
    start: async (): Promise<void> => rounds.start(),
    // A probe that is under way is not worth delaying the stop for.
    stop: async (): Promise<void> => void rounds.stop(),
  };
}
