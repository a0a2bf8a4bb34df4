import { Command, InvalidArgumentError, Option } from "commander";
import type { Properties } from "../client/index.ts";
import { parseAddress } from "../rpc/address.ts";

export interface ClientFlags {
  readonly server: string;
  readonly session?: string;
  readonly user?: string;
  /** Seconds. */
  readonly timeout: number;
}

const DEFAULT_SERVER = "127.0.0.1:50051";
const MAX_INT32 = 2 ** 31 - 1;
const MAX_SECONDS = 1_000_000;

export function topicCommand(name: string, description: string, examples: readonly string[]): Command {
  return new Command(name)
    .description(description)
    .argument("<topic>", "the topic's name", topicName)
    .addHelpText("after", `\nExamples:\n${examples.map((example) => `  ${example}`).join("\n")}`);
}

export function withClientFlags(command: Command): Command {
  const connection = [
    new Option("--server <host:port>", "the broker")
      .env("BLASTERMQ_SERVER")
      .default(DEFAULT_SERVER, DEFAULT_SERVER)
      .argParser(serverAddress),
    new Option("--session <name>", "open or resume this session, such as pager/1"),
    new Option("--user <name>", "log in as this user, with the password in BLASTERMQ_PASSWORD").env("BLASTERMQ_USER"),
    new Option("--timeout <seconds>", "how long to wait for an answer").default(10).argParser(seconds),
  ];
  for (const option of connection) command.addOption(option.helpGroup("Connection:"));
  return command;
}

function topicName(text: string): string {
  if (text === "") throw new InvalidArgumentError("It is empty.");
  return text;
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

export function wholeNumberUpTo(max = MAX_INT32): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from 0 to ${max}.`);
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
