import type { Queries } from "./grafana.ts";

/** The chosen broker's series of a metric. */
export function series(metric: string, ...matchers: string[]): string {
  return `${metric}{${['broker="$broker"', ...matchers].join(", ")}}`;
}

export function rate(counter: string, ...matchers: string[]): string {
  return `rate(${series(counter, ...matchers)}[$__rate_interval])`;
}

export const sum = aggregation("sum");
export const max = aggregation("max");
export const min = aggregation("min");

export function p99(histogram: string, ...by: string[]): string {
  return `histogram_quantile(0.99, ${sum(rate(`${histogram}_bucket`), "le", ...by)})`;
}

export function percentiles(histogram: string, ...matchers: string[]): Queries {
  const buckets = sum(rate(`${histogram}_bucket`, ...matchers), "le");
  return Object.fromEntries([50, 90, 99].map((n) => [`p${n}`, `histogram_quantile(${n / 100}, ${buckets})`]));
}

function aggregation(operator: string): (vector: string, ...by: string[]) => string {
  return (vector, ...by) =>
    by.length === 0 ? `${operator}(${vector})` : `${operator} by (${by.join(", ")}) (${vector})`;
}
