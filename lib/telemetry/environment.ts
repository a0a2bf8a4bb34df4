import { accessSync, constants } from "node:fs";
import { badSetting } from "../errors/broker-error.ts";

const PROTOCOLS = ["http/protobuf", "http/json", "grpc"] as const;
const LOG_LEVELS = ["none", "error", "warn", "info", "debug", "verbose", "all"] as const;
const SAMPLERS = ["always_on", "always_off", "traceidratio"] as const;
const PARENT_BASED = "parentbased_";
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The SDK reads these itself, and would pass over a bad one without a word. */
const SDK_NUMBERS = [
  "OTEL_BSP_SCHEDULE_DELAY",
  "OTEL_BSP_EXPORT_TIMEOUT",
  "OTEL_BSP_MAX_QUEUE_SIZE",
  "OTEL_BSP_MAX_EXPORT_BATCH_SIZE",
  "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT",
  "OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT",
];

const UNSUPPORTED: Readonly<Record<string, string>> = {
  OTEL_CONFIG_FILE: "use the other OTEL_ variables",
  OTEL_EXPERIMENTAL_CONFIG_FILE: "use the other OTEL_ variables",
  OTEL_EXPORTER_PROMETHEUS_HOST: "/metrics is on the admin port, or on --internal-host of a service",
  OTEL_EXPORTER_PROMETHEUS_PORT: "/metrics is on the admin port, or on --metrics-port of a service",
};

export type Protocol = (typeof PROTOCOLS)[number];

export interface Sampling {
  /** The share of traces to record. */
  readonly ratio: number;
  /** The ratio holds only for what comes without a trace context. */
  readonly followsParent: boolean;
}

export interface TelemetryConfig {
  readonly resource: Readonly<Record<string, string>>;
  readonly logLevel: (typeof LOG_LEVELS)[number];
  /** These two are undefined if that signal is sent nowhere. */
  readonly traces: { readonly protocol: Protocol; readonly sampling: Sampling } | undefined;
  readonly metrics:
    | { readonly protocol: Protocol; readonly intervalMs: number; readonly timeoutMs: number }
    | undefined;
}

/** Reads and checks the standard `OTEL_*` variables. Undefined if they turn telemetry off. */
export function readTelemetryConfig(environment: NodeJS.ProcessEnv): TelemetryConfig | undefined {
  const variables = new Variables(environment);
  if (variables.choice("OTEL_SDK_DISABLED", ["true", "false"]) === "true") return undefined;
  for (const [name, advice] of Object.entries(UNSUPPORTED)) {
    if (variables.text(name) !== undefined) throw badSetting(`${name} is not supported; ${advice}`);
  }
  variables.choices("OTEL_LOGS_EXPORTER", ["none", "console"], "logs go to stderr, for a collector to pick up");
  const serviceName = variables.text("OTEL_SERVICE_NAME");
  return {
    resource: { ...variables.pairs("OTEL_RESOURCE_ATTRIBUTES"), ...(serviceName && { "service.name": serviceName }) },
    logLevel: variables.choice("OTEL_LOG_LEVEL", LOG_LEVELS) ?? "warn",
    traces: readTraces(variables),
    metrics: readMetrics(variables),
  };
}

function readTraces(variables: Variables): TelemetryConfig["traces"] {
  const protocol = readOtlp(variables, "TRACES", ["otlp", "none"]);
  if (protocol === undefined) return undefined;
  if (variables.list("OTEL_PROPAGATORS")?.includes("tracecontext") === false) {
    throw badSetting("OTEL_PROPAGATORS must include tracecontext, which is the only format that the broker reads");
  }
  for (const name of SDK_NUMBERS) variables.count(name);
  const sampling = readSampling(variables);
  return sampling.ratio > 0 || sampling.followsParent ? { protocol, sampling } : undefined;
}

function readSampling(variables: Variables): Sampling {
  const names = [...SAMPLERS, ...SAMPLERS.map((name) => PARENT_BASED + name)];
  const sampler = variables.choice("OTEL_TRACES_SAMPLER", names) ?? "parentbased_always_on";
  const followsParent = sampler.startsWith(PARENT_BASED);
  if (!sampler.endsWith("ratio")) return { ratio: sampler.endsWith("on") ? 1 : 0, followsParent };
  const text = variables.text("OTEL_TRACES_SAMPLER_ARG") ?? "1";
  const ratio = Number(text);
  if (ratio >= 0 && ratio <= 1) return { ratio, followsParent };
  throw badSetting(`OTEL_TRACES_SAMPLER_ARG must be a number from 0 to 1, not ${JSON.stringify(text)}`);
}

function readMetrics(variables: Variables): TelemetryConfig["metrics"] {
  const protocol = readOtlp(variables, "METRICS", ["otlp", "prometheus", "none"]);
  if (protocol === undefined) return undefined;
  const advice = "a collector's cumulativetodelta processor can convert";
  variables.choices("OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE", ["cumulative"], advice);
  variables.choice("OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION", ["explicit_bucket_histogram"]);
  const intervalMs = variables.count("OTEL_METRIC_EXPORT_INTERVAL") ?? 60_000;
  const timeoutMs = Math.min(intervalMs, variables.count("OTEL_METRIC_EXPORT_TIMEOUT") ?? 30_000);
  return { protocol, intervalMs, timeoutMs };
}

/** There is no default endpoint. The exporter reads the variables again, so the rest of them are only checked here. */
function readOtlp(variables: Variables, signal: "TRACES" | "METRICS", exporters: string[]): Protocol | undefined {
  const namesOf = (option: string): string[] => [`${signal}_`, ""].map((part) => `OTEL_EXPORTER_OTLP_${part}${option}`);
  const nameOf = (option: string): string =>
    namesOf(option).find((name) => variables.text(name) !== undefined) ?? `OTEL_EXPORTER_OTLP_${option}`;
  const chosen = variables.choices(`OTEL_${signal}_EXPORTER`, exporters);
  const endpoint = variables.text(nameOf("ENDPOINT"));
  if (!(chosen?.includes("otlp") ?? endpoint !== undefined)) return undefined;
  if (endpoint === undefined) {
    throw badSetting(`OTEL_${signal}_EXPORTER is otlp, but there is no default endpoint; set ${nameOf("ENDPOINT")}`);
  }
  // Neither this nor the headers are quoted, as they may hold a secret.
  if (!/^https?:\/\//.test(endpoint) || !URL.canParse(endpoint)) {
    throw badSetting(`${nameOf("ENDPOINT")} must be an http or https URL, such as http://collector:4318`);
  }
  for (const name of namesOf("HEADERS")) variables.pairs(name);
  variables.count(nameOf("TIMEOUT"));
  variables.choice(nameOf("COMPRESSION"), ["gzip", "none"]);
  for (const option of ["CERTIFICATE", "CLIENT_CERTIFICATE", "CLIENT_KEY"]) variables.file(nameOf(option));
  return variables.choice(nameOf("PROTOCOL"), PROTOCOLS) ?? "http/protobuf";
}

/** As the specification has it, an empty variable counts as unset, and a choice may be in any case. */
class Variables {
  readonly #environment: NodeJS.ProcessEnv;

  constructor(environment: NodeJS.ProcessEnv) {
    this.#environment = environment;
  }

  text(name: string): string | undefined {
    return this.#environment[name]?.trim() || undefined;
  }

  list(name: string): string[] | undefined {
    return this.text(name)
      ?.split(",")
      .map((item) => item.trim().toLowerCase());
  }

  choice<Choice extends string>(name: string, supported: readonly Choice[]): Choice | undefined {
    const given = this.text(name)?.toLowerCase();
    return given === undefined ? undefined : among(name, given, supported);
  }

  choices(name: string, supported: readonly string[], advice?: string): string[] | undefined {
    return this.list(name)?.map((given) => among(name, given, supported, advice));
  }

  count(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_TIMER_MS) return Number(text);
    throw badSetting(`${name} must be a whole number from 1 to ${MAX_TIMER_MS}, not ${JSON.stringify(text)}`);
  }

  file(name: string): void {
    const path = this.text(name);
    try {
      if (path !== undefined) accessSync(path, constants.R_OK);
    } catch {
      throw badSetting(`${name} names ${path}, which cannot be read`);
    }
  }

  pairs(name: string): Record<string, string> {
    const items = (this.text(name) ?? "").split(",").filter((item) => item.trim() !== "");
    const pairs = items.map((item, index) => {
      const pair = /^\s*([^=\s]+)\s*=(.*)$/.exec(item)?.slice(1).map(percentDecoded);
      if (pair !== undefined && !pair.includes(undefined)) return pair;
      throw badSetting(`${name} must be a list of key=value with percent-encoding, which item ${index + 1} is not`);
    });
    return Object.fromEntries(pairs);
  }
}

function among<Choice extends string>(name: string, given: string, supported: readonly Choice[], advice = ""): Choice {
  const choice = supported.find((each) => each === given);
  if (choice !== undefined) return choice;
  const offer = `use ${supported.join(", ").replace(/, (?!.*,)/, " or ")}`;
  throw badSetting(`${name}=${JSON.stringify(given)} is not supported; ${offer}${advice && ` (${advice})`}`);
}

function percentDecoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text.trim());
  } catch {
    return undefined;
  }
}
