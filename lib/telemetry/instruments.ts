/** An attribute lists its values, so the number of series is fixed whatever clients do. */
export interface Dimension<Value extends string> {
  readonly attribute: string;
  readonly values: readonly Value[];
}

export interface Description<Value extends string> {
  readonly name: string;
  /** In UCUM, as OpenTelemetry has it. */
  readonly unit: string;
  readonly description: string;
  readonly by?: Dimension<Value>;
}

export interface Distribution {
  /** One for each of `BUCKET_BOUNDS`, and one for what lies beyond. */
  readonly buckets: number[];
  sum: number;
}

/** In seconds. They reach far, because a message may wait for its subscriber for days. */
export const BUCKET_BOUNDS: readonly number[] = [
  0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 600, 3_600, 86_400,
];

/** The key of the only series of an instrument that has no attribute. */
export const ONLY = "";

/** Plain numbers, which cost an addition to keep and need no SDK until somebody reads them. */
export class Counter<Value extends string = never> {
  readonly kind = "counter";
  readonly about: Description<Value>;
  readonly series: Map<string, number>;

  constructor(about: Description<Value>) {
    this.about = about;
    this.series = new Map(keysOf(about).map((key) => [key, 0]));
  }

  add(count: number, value?: Value): void {
    const key = value ?? ONLY;
    this.series.set(key, (this.series.get(key) as number) + count);
  }
}

/** Durations. Unlike the SDK's histogram, it takes a whole batch of messages in one step. */
export class Histogram<Value extends string = never> {
  readonly kind = "histogram";
  readonly about: Description<Value>;
  readonly series: Map<string, Distribution>;

  constructor(about: Omit<Description<Value>, "unit">) {
    this.about = { ...about, unit: "s" };
    const empty = (): Distribution => ({ buckets: Array(BUCKET_BOUNDS.length + 1).fill(0), sum: 0 });
    this.series = new Map(keysOf(about).map((key) => [key, empty()]));
  }

  record(ms: number, count: number, value?: Value): void {
    const seconds = Math.max(0, ms) / 1000;
    const distribution = this.series.get(value ?? ONLY) as Distribution;
    let bucket = 0;
    while (seconds > (BUCKET_BOUNDS[bucket] ?? Infinity)) bucket++;
    distribution.buckets[bucket] = (distribution.buckets[bucket] as number) + count;
    distribution.sum += seconds * count;
  }
}

/** A figure that is kept elsewhere, and that an observer reports when it is asked. */
export abstract class Observed<Value extends string> {
  abstract readonly kind: "gauge" | "observed counter";
  readonly about: Description<Value>;

  constructor(about: Description<Value>) {
    this.about = about;
  }
}

export class Gauge<Value extends string = never> extends Observed<Value> {
  readonly kind = "gauge";
}

export class ObservedCounter<Value extends string = never> extends Observed<Value> {
  readonly kind = "observed counter";
}

export type Instrument = Counter<string> | Histogram<string> | Observed<string>;

function keysOf({ by }: Pick<Description<string>, "by">): readonly string[] {
  return by?.values ?? [ONLY];
}
