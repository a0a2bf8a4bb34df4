import { progress } from "../command.ts";
import { rate } from "../format.ts";
import { type Broker, standalone } from "../systems/blastermq.ts";
import { withServer } from "../with-server.ts";
import { measureThroughput, median, PLAIN, ROUNDS, type Topics, WARM_UP_PASSES, type Workload } from "../workloads.ts";

/** Something to measure on a standalone broker. */
export interface Case {
  readonly name: string;
  measure(): Promise<Figure[]>;
}

export interface Figure {
  readonly title: string;
  readonly value: number;
  readonly unit: string;
  /** What the same run measured for comparison, in the same unit. */
  readonly against?: number;
}

/** One run of a workload, which gives its deliveries per second. */
export type Run = () => Promise<number>;

export function throughputOf(topics: Topics, workload: Workload = PLAIN): Run {
  return async () => (await measureThroughput(topics, workload)).deliveriesPerSecond;
}

export function onWarmBroker<Result>(use: (broker: Broker) => Promise<Result>): Promise<Result> {
  return withServer(standalone, async (broker) => {
    await warmUp(broker);
    return use(broker);
  });
}

export async function warmUp(broker: Broker): Promise<void> {
  for (let pass = 0; pass < WARM_UP_PASSES; pass++) await measureThroughput(broker, PLAIN);
}

/** The runs take turns. Gives the median of each. */
export async function medians(...runs: readonly Run[]): Promise<number[]> {
  const results = runs.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, run] of runs.entries()) {
      const result = await run();
      progress(` ${rate(result)}`);
      results[index]?.push(result);
    }
  }
  return results.map(median);
}

/** A case that takes turns with the plain one on the same broker. */
export function besidePlain(name: string, title: string, runOn: (broker: Broker) => Run): Case {
  return {
    name,
    measure: () =>
      onWarmBroker(async (broker) => {
        const run = runOn(broker);
        // It has code of its own to compile.
        await run();
        const [against, value] = await medians(throughputOf(broker), run);
        return [deliveries(title, value, against)];
      }),
  };
}

export function deliveries(title: string, value = Number.NaN, against = Number.NaN): Figure {
  return { title, value, unit: "deliveries/s", against };
}
