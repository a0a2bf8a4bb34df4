import { type CpuTime, cpuBy } from "./cpu-time.ts";
import { machine, milliseconds, rate, subscriberCount, table } from "./format.ts";
import { median, type Throughput } from "./workloads.ts";

/** What one round measured of one system. */
export interface Round {
  readonly system: string;
  /** By the number of subscribers. */
  readonly throughput: ReadonlyMap<number, Throughput>;
  readonly p50Ms: number;
}

/** Medians, each beside the rounds that it comes from. `ofFloor` is absent if the floor was not measured. */
export interface Report {
  readonly machine: string;
  readonly throughput: readonly {
    readonly system: string;
    readonly subscribers: number;
    readonly deliveriesPerSecond: number;
    readonly ofFloor: number | undefined;
    readonly rounds: readonly number[];
    readonly cpuMicrosecondsPerDelivery: CpuTime | undefined;
  }[];
  readonly latency: readonly {
    readonly system: string;
    readonly p50Ms: number;
    readonly ofFloor: number | undefined;
    readonly rounds: readonly number[];
  }[];
}

export function summarise(rounds: readonly Round[], floor: string): Report {
  const systems = distinct(rounds.map(({ system }) => system));
  const fanOuts = distinct(rounds.flatMap(({ throughput }) => [...throughput.keys()]));
  const across = <T>(system: string, pick: (round: Round) => T | undefined): T[] =>
    rounds.flatMap((round) => (round.system === system ? (pick(round) ?? []) : []));
  const compared = (system: string, pick: (round: Round) => number | undefined) => ({
    value: median(across(system, pick)),
    ofFloor: systems.includes(floor) ? median(across(system, pick)) / median(across(floor, pick)) : undefined,
    rounds: across(system, pick),
  });

  return {
    machine: machine(),
    throughput: systems.flatMap((system) =>
      fanOuts.map((subscribers) => {
        const { value, ...rest } = compared(system, (round) => round.throughput.get(subscribers)?.deliveriesPerSecond);
        const cpu = across(system, (round) => round.throughput.get(subscribers)?.cpuPerDelivery);
        const cpuMicrosecondsPerDelivery = cpu[0] && cpuBy((part) => median(cpu.map((time) => time[part])));
        return { system, subscribers, deliveriesPerSecond: Math.round(value), ...rest, cpuMicrosecondsPerDelivery };
      }),
    ),
    latency: systems.map((system) => {
      const { value, ...rest } = compared(system, (round) => round.p50Ms);
      return { system, p50Ms: value, ...rest };
    }),
  };
}

/** As Markdown, for docs/performance.md. The others are also compared with `rival`, if that was measured. */
export function render({ machine, throughput, latency }: Report, rival: string): string {
  const fanOuts = distinct(throughput.map(({ subscribers }) => subscribers)).map(subscriberCount);
  const runsOf = (name: string): Report["throughput"] => throughput.filter(({ system }) => system === name);
  const speeds = table([
    ["Deliveries per second (ratio to the floor)", ...fanOuts, "p50 with one in flight"],
    ...latency.map(({ system, p50Ms, ofFloor }) => [
      system,
      ...runsOf(system).map((run) => withRatio(rate(run.deliveriesPerSecond), run.ofFloor)),
      withRatio(milliseconds(p50Ms), ofFloor),
    ]),
  ]);
  const costs = table([
    ["CPU µs per delivery: client + broker + Postgres", ...fanOuts],
    ...latency.map(({ system }) => [system, ...runsOf(system).map((run) => sum(run.cpuMicrosecondsPerDelivery))]),
  ]);
  const figuresOf = (name: string): number[] => [
    ...runsOf(name).map((run) => run.deliveriesPerSecond),
    ...latency.filter(({ system }) => system === name).map(({ p50Ms }) => p50Ms),
  ];
  const rivals = figuresOf(rival);
  const comparison = table([
    [`Ratio to ${rival}`, ...fanOuts, "p50 with one in flight"],
    ...latency
      .filter(({ system }) => system !== rival)
      .map(({ system }) => [system, ...figuresOf(system).map((figure, n) => (figure / (rivals[n] ?? 1)).toFixed(2))]),
  ]);
  return [speeds, ...(rivals.length > 0 ? [comparison] : []), costs, machine].join("\n\n");
}

function withRatio(figure: string, ratio: number | undefined): string {
  return ratio === undefined ? figure : `${figure} (${ratio.toFixed(2)})`;
}

function sum(cpu: CpuTime | undefined): string {
  return cpu === undefined ? "" : [cpu.client, cpu.broker, cpu.postgres].map((time) => time.toFixed(1)).join(" + ");
}

function distinct<T>(values: readonly T[]): T[] {
  return [...new Set(values)];
}
