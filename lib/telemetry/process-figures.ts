import { getHeapStatistics } from "node:v8";
import { PROCESS_METRICS } from "./catalog.ts";
import type { Report } from "./observers.ts";

export function reportProcessFigures(report: Report): void {
  const { uptime, cpuTime, eventLoopTime, memory, heapUsed, heapLimit } = PROCESS_METRICS;
  const cpu = process.cpuUsage();
  const loop = performance.eventLoopUtilization();
  const heap = getHeapStatistics();
  report(uptime, process.uptime());
  report(cpuTime, cpu.user / 1e6, "user");
  report(cpuTime, cpu.system / 1e6, "system");
  report(eventLoopTime, loop.active / 1000, "active");
  report(eventLoopTime, loop.idle / 1000, "idle");
  report(memory, process.memoryUsage.rss());
  report(heapUsed, heap.used_heap_size);
  report(heapLimit, heap.heap_size_limit);
}
