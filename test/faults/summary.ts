import type { Violation } from "./checker.ts";
import { FAULTS, faultNamed } from "./faults.ts";
import type { Outcome } from "./run.ts";

/** What is kept of a run. */
export interface Result extends Omit<Outcome, "history" | "log"> {
  readonly seed: number;
}

const KINDS: readonly Violation["kind"][] = [
  "lost",
  "never published",
  "stored twice",
  "out of order",
  "delivered while paused",
  "gave up",
];

/** Everything that is wrong with a run, a line for each kind. */
export function complaintsOf({ failures, violations, waits }: Result): string[] {
  const broken = KINDS.flatMap((kind) => {
    const found = violations.filter((violation) => violation.kind === kind);
    return found.length === 0 ? [] : `${found.length} ${kind}, such as: ${found[0]?.detail}`;
  });
  const slow = waits
    .filter(({ fault, standstillMs }) => standstillMs > (faultNamed(fault).targetMs ?? Infinity))
    .map(({ fault, standstillMs }) => `delivery stood still for ${seconds(standstillMs)} after "${fault}"`);
  return [...failures, ...broken, ...slow];
}

/** A Markdown table of how long delivery stood still, and the totals. */
export function summarise(results: readonly Result[]): string {
  const waits = results.flatMap((result) => result.waits);
  const rows = FAULTS.flatMap((fault) => {
    const own = waits.filter((wait) => wait.fault === fault.name);
    const times = own.map(({ standstillMs }) => standstillMs).sort((a, b) => a - b);
    if (times.length === 0) return [];
    const delayMs = Math.max(...own.map((wait) => wait.delayMs));
    const figures = [times[Math.floor(times.length / 2)], times.at(-1), fault.targetMs, delayMs];
    return `| ${[fault.name, times.length, ...figures.map(seconds)].join(" | ")} |`;
  });
  const acknowledged = results.reduce((sum, result) => sum + result.acknowledged, 0);
  const violations = results.flatMap((result) => result.violations);
  return [
    "| Fault | Times | Median standstill | Longest | Target | Slowest message |",
    "|---|--:|--:|--:|--:|--:|",
    ...rows,
    "",
    `${results.length} seeds, ${waits.length} faults, ${acknowledged.toLocaleString("en")} acknowledged messages`,
    KINDS.map((kind) => `${violations.filter((violation) => violation.kind === kind).length} ${kind}`).join(", "),
  ].join("\n");
}

export function seconds(ms: number | undefined): string {
  return ms === undefined ? "" : `${(ms / 1000).toFixed(1)} s`;
}
