import type { TestBroker } from "./broker.ts";

export interface Sample {
  name: string;
  labels: Record<string, string>;
  value: number;
}

/** Where Prometheus would scrape this broker: one URL for each process. */
export function metricsUrls({ ready }: TestBroker): string[] {
  if (ready.replicas === undefined) return [`${ready.admin}/metrics`];
  return Object.values(ready.replicas).flatMap((replicas) => replicas.map(({ metrics }) => metrics));
}

/** The metrics of all of a broker's processes, as they are now. */
export async function scrape(broker: TestBroker, headers: Record<string, string> = {}) {
  const texts = await Promise.all(
    metricsUrls(broker).map(async (url) => {
      const response = await fetch(url, { headers });
      if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
      return response.text();
    }),
  );
  const samples = texts.flatMap(parseSamples);
  const valuesOf = (name: string, wanted: Record<string, string>): number[] => {
    const fits = (sample: Sample) => Object.entries(wanted).every(([key, value]) => sample.labels[key] === value);
    const found = samples.filter((sample) => sample.name === name && fits(sample));
    if (found.length === 0) throw new Error(`there is no series ${name} with ${JSON.stringify(wanted)}`);
    return found.map(({ value }) => value);
  };
  return {
    texts,
    samples,
    sum: (name: string, labels = {}) => valuesOf(name, labels).reduce((sum, value) => sum + value),
    max: (name: string, labels = {}) => Math.max(...valuesOf(name, labels)),
  };
}

function parseSamples(text: string): Sample[] {
  return [...text.matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels = "", value]) => ({
    name,
    labels: Object.fromEntries([...labels.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)].map(([, ...pair]) => pair)),
    value: Number(value),
  }));
}
