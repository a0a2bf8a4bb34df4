import { closest } from "fastest-levenshtein";
import type { ConnectOptions } from "../client/connect.ts";
import type { RetryOptions } from "../client/core/session-options.ts";
import type { SubscribeOptions } from "../client/core/subscribe-options.ts";
import { badSetting } from "../errors/broker-error.ts";
import { isJsonObject } from "./document.ts";

const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;

export interface EnvironmentConfig {
  /** One of `brokers`. Default: the first. */
  readonly broker?: string;
  /** For the project's models. */
  readonly databaseUrl?: string;
  /** Default: `info`. */
  readonly logLevel?: (typeof LOG_LEVELS)[number];
  /** The log goes there too, as JSON lines. Relative to the project. */
  readonly logFile?: string;
}

/** The default export of `adaptor.config.ts`. */
export interface AdaptorConfig {
  /** The durable session is `NAME/1`, unless the broker's options name a user or a session. */
  readonly name: string;
  /** A text is a topic, or a wildcard such as `orders.*`. Default: all topics. */
  readonly topics?: readonly (string | SubscribeOptions)[];
  /** Default: 10 attempts, with waits that double from a second to a minute. */
  readonly retry?: RetryOptions;
  readonly brokers: Readonly<Record<string, ConnectOptions>>;
  readonly environments: Readonly<Record<string, EnvironmentConfig>>;
}

/** The environment in force. */
export interface Environment extends EnvironmentConfig {
  readonly name: string;
  readonly broker: string;
}

export interface Choice {
  /** Default: `BLASTERMQ_ENV`, or else `development`. */
  readonly environment?: string | undefined;
  /** Overrides the environment's. */
  readonly broker?: string | undefined;
}

/** The file is loaded without a type check. What it hands to the client is checked by that. */
export function checkConfig(config: unknown, file: string): AdaptorConfig {
  const given = objectWith(config, ["name", "topics", "retry", "brokers", "environments"], `the export of ${file}`);
  if (typeof given.name !== "string" || !/^[^/\s]+$/.test(given.name)) {
    throw badSetting(`${file} needs a name, without spaces or slashes`);
  }
  if (given.topics !== undefined && !Array.isArray(given.topics)) throw badSetting(`topics in ${file} must be a list`);
  for (const section of ["brokers", "environments"]) {
    const entries = given[section];
    if (!isJsonObject(entries) || Object.keys(entries).length === 0) throw badSetting(`${file} names no ${section}`);
  }
  for (const [name, environment] of Object.entries(given.environments as object)) {
    const what = `the environment ${name} in ${file}`;
    const { logLevel = "info" } = objectWith(environment, ["broker", "databaseUrl", "logLevel", "logFile"], what);
    if (!LOG_LEVELS.some((level) => level === logLevel)) {
      throw badSetting(`the logLevel of ${what} must be one of ${LOG_LEVELS.join(", ")}`);
    }
  }
  return config as AdaptorConfig;
}

export function chooseEnvironment({ brokers, environments }: AdaptorConfig, choice: Choice): Environment {
  const name = among(environments, choice.environment ?? (process.env.BLASTERMQ_ENV || "development"), "environment");
  const wanted = choice.broker ?? environments[name]?.broker ?? Object.keys(brokers)[0] ?? "";
  return { ...environments[name], name, broker: among(brokers, wanted, "broker") };
}

function among(entries: object, name: string, what: string): string {
  if (Object.hasOwn(entries, name)) return name;
  throw badSetting(`there is no ${what} "${name}"; the configuration has ${Object.keys(entries).join(", ")}`);
}

function objectWith(value: unknown, keys: readonly string[], what: string): Readonly<Record<string, unknown>> {
  if (!isJsonObject(value)) throw badSetting(`${what} must be an object`);
  const stray = Object.keys(value).find((key) => !keys.includes(key));
  if (stray === undefined) return value;
  throw badSetting(`${what} has no setting "${stray}"; did you mean ${closest(stray, keys)}?`);
}
