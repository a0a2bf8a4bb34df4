import type { Attributes, HrTime } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import type { CollectionResult, DataPoint, MetricData, MetricProducer } from "@opentelemetry/sdk-metrics";
import { CATALOG } from "./catalog.ts";
import { type Identity, SCOPE } from "./identity.ts";
import { BUCKET_BOUNDS, type Distribution, type Instrument } from "./instruments.ts";
import { type Observations, takeObservations } from "./observers.ts";
import { api, metricsSdk } from "./packages.ts";

/** Hands the catalog's figures to the SDK's readers. */
export class CatalogProducer implements MetricProducer {
  readonly #instruments: Instrument[];
  readonly #constant: Attributes;
  readonly #resource: Resource;

  constructor({ broker, component, services }: Identity, resource: Resource) {
    this.#instruments = ["process" as const, ...services].flatMap((keeper) => Object.values(CATALOG[keeper]));
    this.#constant = { broker, component };
    this.#resource = resource;
  }

  async collect(): Promise<CollectionResult> {
    const errors: unknown[] = [];
    const observations = await takeObservations((error) => errors.push(error));
    const metrics = this.#instruments
      .map((instrument) => this.#dataOf(instrument, observations))
      .filter(({ dataPoints }) => dataPoints.length > 0);
    return { resourceMetrics: { resource: this.#resource, scopeMetrics: [{ scope: SCOPE, metrics }] }, errors };
  }

  #dataOf(instrument: Instrument, observations: Observations): MetricData {
    const { AggregationTemporality, DataPointType } = metricsSdk();
    const { name, unit, description, by } = instrument.about;
    const common = {
      descriptor: { name, unit, description, valueType: api().ValueType.DOUBLE },
      aggregationTemporality: AggregationTemporality.CUMULATIVE,
    };
    const times = { startTime: hrTimeOf(performance.timeOrigin), endTime: hrTimeOf(Date.now()) };
    const points = <T>(series: Iterable<[string, T]>): DataPoint<T>[] =>
      Array.from(series, ([key, value]) => ({
        ...times,
        attributes: by === undefined ? this.#constant : { ...this.#constant, [by.attribute]: key },
        value,
      }));

    if (instrument.kind === "histogram") {
      const dataPoints = points(instrument.series).map((point) => ({ ...point, value: snapshotOf(point.value) }));
      return { ...common, dataPointType: DataPointType.HISTOGRAM, dataPoints };
    }
    const dataPoints = points(instrument.kind === "counter" ? instrument.series : (observations.get(instrument) ?? []));
    if (instrument.kind === "gauge") return { ...common, dataPointType: DataPointType.GAUGE, dataPoints };
    return { ...common, dataPointType: DataPointType.SUM, isMonotonic: true, dataPoints };
  }
}

function snapshotOf({ buckets, sum }: Distribution) {
  const count = buckets.reduce((total, each) => total + each);
  return { buckets: { boundaries: [...BUCKET_BOUNDS], counts: [...buckets] }, sum, count };
}

function hrTimeOf(ms: number): HrTime {
  return [Math.floor(ms / 1000), Math.floor(ms % 1000) * 1_000_000];
}
