import { within } from "../async/within.ts";
import { PROCESS_METRICS } from "./catalog.ts";
import { type Observed, ONLY } from "./instruments.ts";

/** What several observers report for one series is added up. */
export type Report = <Value extends string>(metric: Observed<Value>, figure: number, value?: NoInfer<Value>) => void;

export type Observer = (report: Report) => void | Promise<void>;

export type Observations = Map<Observed<string>, Map<string, number>>;

/** Well within Prometheus's ten seconds, so that a silent database costs a scrape only its own figures. */
export const OBSERVER_PATIENCE_MS = 3_000;

const observers = new Set<Observer>();

/** The observer is asked at each scrape and each export, until the result is called. */
export function observe(observer: Observer): () => void {
  observers.add(observer);
  return () => void observers.delete(observer);
}

/** For a connection that knows its own state. */
export function observeDependency(server: "nats" | "redis", isUp: () => boolean): () => void {
  return observe((report) => report(PROCESS_METRICS.dependencyUp, Number(isUp()), server));
}

export async function takeObservations(onError: (error: unknown) => void): Promise<Observations> {
  const observations: Observations = new Map();
  const report: Report = (metric, figure, value) => {
    const series = observations.get(metric) ?? new Map<string, number>();
    observations.set(metric, series.set(value ?? ONLY, (series.get(value ?? ONLY) ?? 0) + figure));
  };
  const answers = [...observers].map(async (observer) => observer(report));
  await Promise.all(answers.map((answer) => within(OBSERVER_PATIENCE_MS, answer).catch(onError)));
  return observations;
}
