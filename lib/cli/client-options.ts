import { Command, InvalidArgumentError, Option } from "commander";
import type { Properties } from "../client/index.ts";
import { parseAddress } from "../rpc/address.ts";

export interface SecurityFlags {
  readonly tls?: boolean;
  readonly caFile?: string;
  readonly certFile?: string;
  readonly keyFile?: string;
  readonly tokenFile?: string;
}

export interface ClientFlags extends SecurityFlags {
  readonly server: string;
  readonly session?: string;
  readonly user?: string;
  /** Seconds. */
  readonly timeout: number;
}

const DEFAULT_SERVER = "127.0.0.1:50051";
const MAX_INT32 = 2 ** 31 - 1;
const MAX_SECONDS = 1_000_000;

export function commandWithExamples(name: string, description: string, examples: readonly string[]): Command {
  return new Command(name)
    .description(description)
    .addHelpText("after", `\nExamples:\n${examples.map((example) => `  ${example}`).join("\n")}`);
}

export function withClientFlags(command: Command): Command {
  return inGroup(command, "Connection:", [
    new Option("--server <host:port>", "the broker")
      .env("BLASTERMQ_SERVER")
      .default(DEFAULT_SERVER, DEFAULT_SERVER)
      .argParser(serverAddress),
    new Option("--session <name>", "open or resume this session, such as pager/1"),
    new Option("--user <name>", "log in as this user, with the password in BLASTERMQ_PASSWORD").env("BLASTERMQ_USER"),
    new Option("--timeout <seconds>", "how long to wait for an answer").default(10).argParser(seconds),
    new Option("--tls", "use TLS, which each of the next three implies"),
    ...securityOptions(),
  ]);
}

export function securityOptions(): Option[] {
  return [
    new Option("--ca-file <path>", "trust the authorities in this PEM file").env("BLASTERMQ_CA_FILE"),
    new Option("--cert-file <path>", "present this certificate").env("BLASTERMQ_CERT_FILE"),
    new Option("--key-file <path>", "that certificate's private key").env("BLASTERMQ_KEY_FILE"),
    new Option("--token-file <path>", "log in with the token in this file, in place of one in BLASTERMQ_TOKEN").env(
      "BLASTERMQ_TOKEN_FILE",
    ),
  ];
}

export function inGroup(command: Command, heading: string, options: readonly Option[]): Command {
  for (const option of options) command.addOption(option.helpGroup(heading));
  return command;
}

export function notEmpty(text: string): string {
  if (text === "") throw new InvalidArgumentError("It is empty.");
  return text;
}

export function addText(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, notEmpty(text)];
}

export function addAssignment(text: string, earlier?: ReadonlyMap<string, string>): Map<string, string> {
  const equals = text.indexOf("=");
  if (equals < 1) throw new InvalidArgumentError("Give a name, an equals sign and a value.");
  return new Map(earlier).set(text.slice(0, equals), text.slice(equals + 1));
}

function serverAddress(text: string): string {
  // An empty variable is as good as none.
  if (text === "") return DEFAULT_SERVER;
  if (parseAddress(text) === undefined) throw new InvalidArgumentError(`Give HOST:PORT, such as ${DEFAULT_SERVER}.`);
  return text;
}

export function seconds(text: string): number {
  const value = /^\d*\.?\d+$/.test(text) ? Number(text) : Number.NaN;
  if (value >= 0.001 && value <= MAX_SECONDS) return value;
  throw new InvalidArgumentError(`Give a number of seconds from 0.001 to ${MAX_SECONDS}.`);
}

/** Takes seconds, and gives milliseconds. */
export function durationMs(text: string): number {
  if (text === "never" || text === "forever") return Infinity;
  const value = /^\d*\.?\d+$/.test(text) ? Math.round(Number(text) * 1000) : Number.NaN;
  if (Number.isSafeInteger(value)) return value;
  throw new InvalidArgumentError("Give a number of seconds.");
}

export function wholeNumberUpTo(max = MAX_INT32, min = 0): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

export function countOrAll(text: string): number {
  if (text === "all") return Infinity;
  if (/^\d+$/.test(text) && Number(text) <= MAX_INT32) return Number(text);
  throw new InvalidArgumentError("Give a whole number, or all.");
}

const INTEGER_BITS = { byte: 8, short: 16, int: 32, long: 64 };
const PROPERTY = /^(?<key>[^=]+?)(?::(?<type>[^:=]*))?=(?<value>.*)$/s;

/** Adds KEY=VALUE or KEY:TYPE=VALUE to the properties given so far. */
export function addProperty(text: string, earlier: Properties = {}): Properties {
  const { key, type = "string", value = "" } = PROPERTY.exec(text)?.groups ?? {};
  if (key === undefined) throw new InvalidArgumentError("Give KEY=VALUE or KEY:TYPE=VALUE.");
  return { ...earlier, [key]: propertyValue(type, value) };
}

function propertyValue(type: string, text: string): Properties[string] {
  switch (type) {
    case "string":
      return text;
    case "boolean":
      if (text === "true" || text === "false") return text === "true";
      throw new InvalidArgumentError("A boolean is true or false.");
    case "byte":
    case "short":
    case "int":
    case "long": {
      const bits = INTEGER_BITS[type];
      if (!/^-?\d+$/.test(text) || BigInt.asIntN(bits, BigInt(text)) !== BigInt(text)) {
        throw new InvalidArgumentError(`The type ${type} takes a whole number that fits ${bits} bits.`);
      }
      return type === "long" ? BigInt(text) : { type, value: Number(text) };
    }
    case "float":
    case "double": {
      const value = text.trim() === "" ? Number.NaN : Number(text);
      if (Number.isFinite(type === "float" ? Math.fround(value) : value)) return { type, value };
      throw new InvalidArgumentError(`The type ${type} takes a number within its range.`);
    }
    case "bytes":
      if (/^[A-Za-z0-9+/]*={0,2}$/.test(text)) return Buffer.from(text, "base64");
      throw new InvalidArgumentError("Bytes are given in base64.");
    default:
      throw new InvalidArgumentError("The types are string, boolean, byte, short, int, long, float, double and bytes.");
  }
}
