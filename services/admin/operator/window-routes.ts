import { Pacer } from "../../../lib/async/pacer.ts";
import { matches } from "../../../lib/dispatch/session-pattern.ts";
import { Switchboard } from "../../../lib/dispatch/switchboard.ts";
import { illegal } from "../../../lib/errors/broker-error.ts";
import type { JobRecord } from "../../../lib/generated/blastermq/internal/v1/scheduler.js";
import type { SwitchRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import { type HttpReply, jsonReply } from "../../../lib/http/replies.ts";
import { type JobStore, switchThrownBy, timetableOf } from "../../../lib/schedule/job-store.ts";
import type { Clock } from "../../../lib/service/service.ts";
import type { Call, Route } from "../http/router.ts";
import { timeIn } from "./requests.ts";
import type { RunsView, Span, WindowView } from "./views.ts";

const DAY_MS = 24 * 60 * 60 * 1000;
const DEFAULT_DAYS = 7;
const MAX_DAYS = 32;
const MAX_CHANGES = 1_000;
const MAX_RUNS = 200;

interface Period {
  readonly fromMs: number;
  readonly toMs: number;
}

/** What the jobs will do in a period. */
export function windowRoutes(jobs: JobStore, clock: Clock): Route[] {
  async function answer({ query, gone }: Call): Promise<HttpReply> {
    const period = readPeriod(query, clock);
    const pacer = new Pacer();
    const switches: SwitchRecord[] = [];
    const runs: RunsView[] = [];
    for (const job of await jobs.list()) {
      if (pacer.tired) await pacer.rest();
      const thrown = switchThrownBy(job);
      if (thrown === undefined) runs.push(runsOf(job, period));
      else switches.push(thrown);
    }
    const windows: WindowView[] = [];
    for (const pattern of new Set(switches.map((each) => each.pattern))) {
      if (!gone.aborted) windows.push(await windowOf(pattern, switches, period, pacer));
    }
    return jsonReply({ windows, runs });
  }
  return [{ method: "GET", path: "/api/v1/windows", answer }];
}

/** Runs the switchboard that dispatch obeys through the period, with the pattern standing in for its sessions. */
async function windowOf(pattern: string, all: SwitchRecord[], period: Period, pacer: Pacer): Promise<WindowView> {
  const switches = all.filter((each) => matches(each.pattern, pattern));
  const board = new Switchboard(switches);
  const open: Span[] = [];
  let atMs = period.fromMs;
  for (let changes = 0; atMs < period.toMs && changes < MAX_CHANGES; changes++) {
    if (pacer.tired) await pacer.rest();
    board.advanceTo(atMs);
    const untilMs = Math.min(board.nextChangeAt, period.toMs);
    if (board.whatStops(pattern) === "") {
      const earlier = open.at(-1)?.to === iso(atMs) ? open.pop() : undefined;
      open.push({ from: earlier?.from ?? iso(atMs), to: iso(untilMs) });
    }
    atMs = untilMs;
  }
  const jobs = switches.flatMap(({ when }) => (when?.$case === "job" ? when.value.name : []));
  return { pattern, jobs, open, truncated: atMs < period.toMs };
}

function runsOf(job: JobRecord, { fromMs, toMs }: Period): RunsView {
  const times: string[] = [];
  for (const atMs of timetableOf(job).between(fromMs, toMs)) {
    if (times.length === MAX_RUNS) return { job: job.name, times, truncated: true };
    times.push(iso(atMs));
  }
  return { job: job.name, times, truncated: false };
}

function readPeriod(query: URLSearchParams, clock: Clock): Period {
  const fromMs = timeIn(query, "from") ?? clock.now();
  const toMs = timeIn(query, "to") ?? fromMs + DEFAULT_DAYS * DAY_MS;
  if (toMs <= fromMs || toMs - fromMs > MAX_DAYS * DAY_MS) {
    throw illegal(`to must be later than from, by at most ${MAX_DAYS} days`);
  }
  return { fromMs, toMs };
}

function iso(timeMs: number): string {
  return new Date(timeMs).toISOString();
}
