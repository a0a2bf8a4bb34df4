import { type BatchObservableResult, metrics, type Observable } from "@opentelemetry/api";
import { SOLE, type Value } from "./declaration.ts";
import type { ModelMBeanInfo } from "./model-info.ts";

/** A kind that is wrong about being bounded still cannot make series without end. */
const MAX_OBJECTS = 100;

/** In UCUM, as OpenTelemetry has them. Any other unit is an annotation. */
const UNITS = new Map([
  ["bytes", "By"],
  ["seconds", "s"],
  ["milliseconds", "ms"],
  ["percent", "%"],
]);

interface ObservedKind {
  readonly name: string;
  readonly info: ModelMBeanInfo;
  page(request: { limit: number; attributes: string[] }): Promise<{
    objects: { id: string; attributes?: Record<string, Value | null> }[];
  }>;
}

/** Makes an instrument of each attribute that has a `metricType`. Returns the function that silences them. */
export function observe(kind: ObservedKind): () => void {
  const meter = metrics.getMeter("blastermq");
  const instruments = new Map<string, Observable>();
  for (const { name, description, descriptor } of kind.info.attributes) {
    const [metricType, units] = descriptor.values(["metricType", "units"]);
    if (metricType === null) continue;
    const metric = `blastermq.managed.${snakeCase(kind.name)}.${snakeCase(name)}`;
    const options = { description, unit: units === null ? "" : (UNITS.get(String(units)) ?? `{${units}}`) };
    const create = metricType === "counter" ? meter.createObservableCounter : meter.createObservableGauge;
    instruments.set(name, create.call(meter, metric, options));
  }
  if (instruments.size === 0) return () => {};

  async function collect(result: BatchObservableResult): Promise<void> {
    const { objects } = await kind.page({ limit: MAX_OBJECTS, attributes: [...instruments.keys()] });
    for (const { id, attributes = {} } of objects) {
      for (const [name, instrument] of instruments) {
        const value = attributes[name] ?? null;
        if (value !== null) result.observe(instrument, Number(value), id === SOLE ? {} : { id });
      }
    }
  }
  const observables = [...instruments.values()];
  meter.addBatchObservableCallback(collect, observables);
  return () => meter.removeBatchObservableCallback(collect, observables);
}

function snakeCase(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/\W/g, "_")
    .toLowerCase();
}
