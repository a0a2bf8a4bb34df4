import { SOLE } from "../management/declaration.ts";
import { AdminClient, type AdminFlags } from "./admin-client.ts";
import { formatTable, print } from "./output.ts";

/** Times are in ISO 8601. */
interface Job {
  readonly line: string;
  readonly timeZone: string;
  readonly configured: boolean;
  readonly nextRun: string | null;
  readonly lastRun: string | null;
  readonly lastOutcome: string | null;
  readonly lastResult: string | null;
}

const SCHEDULER = { kind: "scheduler", id: SOLE };
const ATTRIBUTES = ["line", "timeZone", "configured", "nextRun", "lastRun", "lastOutcome", "lastResult"] as const;
const HEADINGS = ["NAME", "LINE", "TIME ZONE", "NEXT RUN", "LAST RUN", "RESULT"];

export async function addJob(name: string, line: string, flags: AdminFlags & { timeZone?: string }): Promise<void> {
  console.log(await new AdminClient(flags).invoke(SCHEDULER, "addScheduler", { name, line, timeZone: flags.timeZone }));
}

export async function removeJob(name: string, flags: AdminFlags): Promise<void> {
  console.log(await new AdminClient(flags).invoke(SCHEDULER, "removeScheduler", { name }));
}

export async function listJobs(flags: AdminFlags & { json?: boolean }): Promise<void> {
  const jobs = await new AdminClient(flags).list<Job>("job", ATTRIBUTES);
  if (flags.json) for (const { id, attributes } of jobs) console.log(JSON.stringify({ name: id, ...attributes }));
  else if (jobs.length > 0)
    await print(formatTable([HEADINGS, ...jobs.map(({ id, attributes }) => rowOf(id, attributes))]));
}

function rowOf(name: string, { line, timeZone, nextRun, lastRun, lastOutcome, lastResult }: Job): string[] {
  // Swedish writes dates as ISO 8601 does.
  const inZone = (time: string | null): string =>
    time === null ? "-" : new Date(time).toLocaleString("sv", { timeZone, dateStyle: "short", timeStyle: "short" });
  const result = [lastOutcome, lastResult].filter(Boolean).join(": ") || "-";
  return [name, line, timeZone, inZone(nextRun), inZone(lastRun), result];
}
