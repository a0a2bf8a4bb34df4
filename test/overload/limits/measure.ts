import { readFileSync } from "node:fs";
import { expect } from "vitest";
import type { TestBroker } from "../../support/broker.ts";

const MB = 1e6;
const MAX_RESIDENT_MB = 300;

/** The environment of a broker whose `liveMegabytes` are wanted. */
export const HEAP_PROBE = { NODE_OPTIONS: `--expose-gc --import=${new URL("./heap-probe.js", import.meta.url)}` };

export function report(figures: Record<string, unknown>): void {
  const lines = Object.entries(figures).map(([name, value]) => `  ${name}: ${JSON.stringify(value)}\n`);
  process.stdout.write(`${expect.getState().currentTestName}\n${lines.join("")}`);
}

export async function perSecond(count: number, work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return Math.round((1000 * count) / (performance.now() - startedAt));
}

/** Reports the most resident memory that each process has ever had, as Linux counts it, and holds it to the bound. */
export function checkPeaks(broker: TestBroker, boundMB = MAX_RESIDENT_MB): void {
  const peakOf = (pid: number) => 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  const peaks = processesOf(broker).map(([name, pid]) => [name, Math.round(peakOf(pid) / MB)] as const);
  report({ "peak resident MB": Object.fromEntries(peaks) });
  for (const [name, peak] of peaks) expect.soft(peak, name).toBeLessThan(boundMB);
  // A replica that had died would have a successor with a low peak.
  expect(broker.log).not.toMatch(/"level":(50|60|"error"|"fatal")/);
}

/** The heap and the buffers of each process, after a full collection. */
export async function liveMegabytes(broker: TestBroker): Promise<Record<string, number>> {
  const figures = {};
  for (const [name, pid] of processesOf(broker)) {
    const from = broker.log.length;
    process.kill(pid, "SIGUSR2");
    const line = new RegExp(`live bytes of ${pid}: (\\d+)\n`);
    const [, bytes] = await broker.process.until("report its heap", () => line.exec(broker.log.slice(from)));
    figures[name] = Math.round((10 * Number(bytes)) / MB) / 10;
  }
  return figures;
}

function processesOf({ ready }: TestBroker): [name: string, pid: number][] {
  if (ready.replicas === undefined) return [["standalone", ready.pid]];
  return Object.entries(ready.replicas).map(([service, [{ pid }]]) => [service, pid]);
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}
