import { chart, type Dashboard, table } from "./grafana.ts";
import { max, p99, rate, series, sum } from "./promql.ts";

const PROCESS = "{{component}} {{instance}}";

const byProcess = (vector: string): string => sum(vector, "component", "instance");

const cpu = byProcess(rate("process_cpu_time_seconds_total"));
const busy = byProcess(rate("nodejs_eventloop_time_seconds_total", 'nodejs_eventloop_state="active"'));
const memory = byProcess(series("process_memory_usage_bytes"));
const heap = byProcess(`${series("v8js_memory_heap_used_bytes")} / ${series("v8js_memory_heap_limit_bytes")}`);

const processes = table(
  { title: "Processes", description: "Every process that reports. A standalone broker is one." },
  {
    Uptime: [byProcess(series("process_uptime_seconds")), "s"],
    "Run level": [byProcess(series("blastermq_run_level")), "short"],
    CPU: [cpu, "percentunit"],
    "Event loop": [busy, "percentunit"],
    Memory: [memory, "bytes"],
    Heap: [heap, "percentunit"],
  },
);

const resources = [
  chart({
    title: "Event loop in use",
    description: "Near 100% a process can do no more, however many cores there are.",
    queries: { [PROCESS]: busy },
    unit: "percentunit",
  }),
  chart({ title: "Memory", description: "Resident memory.", queries: { [PROCESS]: memory }, unit: "bytes" }),
];

const balance = [
  chart({
    title: "Replicas ready",
    description: "Those that have started, and have what they need.",
    queries: { "{{component}}": sum(series("blastermq_service_ready"), "component") },
    unit: "short",
    stacked: true,
  }),
  chart({
    title: "Shards, by dispatch replica",
    description: "Together they should have 64.",
    queries: { "{{instance}}": series("blastermq_shards") },
    unit: "short",
    stacked: true,
  }),
  chart({
    title: "Links, by gateway",
    description: "Connections on which clients receive.",
    queries: { "{{instance}}": series("blastermq_links") },
    unit: "short",
    stacked: true,
  }),
];

const calls = [
  chart({
    title: "Calls between services",
    description: "By the service that answers. A standalone broker makes none.",
    queries: {
      "{{component}} {{outcome}}": sum(rate("blastermq_internal_call_duration_seconds_count"), "component", "outcome"),
    },
    unit: "ops",
  }),
  chart({
    title: "Warnings and errors logged",
    description: "Lines a second.",
    queries: { "{{component}} {{level}}": sum(rate("blastermq_log_problems_total"), "component", "level") },
    unit: "short",
  }),
];

const answers = [
  chart({
    title: "Logins",
    description: "A denied login had bad credentials. A failed one met a limit or an outage.",
    queries: { "{{outcome}}": sum(rate("blastermq_login_duration_seconds_count"), "outcome") },
    unit: "ops",
    stacked: true,
  }),
  chart({
    title: "Login and admin time, p99",
    description: "A login includes the check of its password.",
    queries: {
      login: p99("blastermq_login_duration_seconds"),
      "admin {{interface}}": p99("blastermq_admin_request_duration_seconds", "interface"),
    },
    unit: "s",
  }),
];

const jobs = [
  chart({
    title: "Job runs",
    description: "Runs a second. A missed one was due while no scheduler was running.",
    queries: { "{{outcome}}": sum(rate("blastermq_job_runs_total"), "outcome") },
    unit: "ops",
    stacked: true,
  }),
  chart({
    title: "Scheduler lag",
    description: "Time since it last went through the jobs. Up to a minute is normal.",
    queries: { "{{instance}}": max(series("blastermq_scheduler_lag_seconds"), "instance") },
    unit: "s",
  }),
];

export const services: Dashboard = {
  name: "services",
  title: "Services",
  description: "The six services and their processes.",
  rows: [[processes], resources, balance, calls, answers, jobs],
};
