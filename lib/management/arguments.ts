import { illegal } from "../errors/broker-error.ts";
import type { Input, Invocation, Parameter } from "./declaration.ts";
import { parseInput } from "./values.ts";

/** As text, by the names of their parameters. */
export type Arguments = Readonly<Record<string, string>>;

type Parameters = Readonly<Record<string, Parameter>>;

/** For a front end that has one text for all: the required arguments with `&` between, the last taking the rest. */
export function splitArguments(parameters: Parameters = {}, text: string): Arguments {
  if (text === "") return {};
  const names = Object.keys(parameters);
  const required = names.filter((name) => parameters[name]?.default === undefined);
  const wanted = required.length > 0 ? required : names.slice(0, 1);
  const parts = text.split("&");
  const values = [...parts.splice(0, wanted.length - 1), ...(parts.length > 0 ? [parts.join("&")] : [])];
  return Object.fromEntries(wanted.slice(0, values.length).map((name, position) => [name, values[position] ?? ""]));
}

/** Checks all the arguments before the operation sees any. */
export function bindArguments(operation: string, parameters: Parameters, given: Arguments): Omit<Invocation, "caller"> {
  const stray = Object.keys(given).find((name) => !Object.hasOwn(parameters, name));
  if (stray !== undefined) {
    throw illegal(`${operation} has no parameter "${stray}"; it takes ${Object.keys(parameters).join(", ") || "none"}`);
  }
  const values = new Map<string, Input>();
  for (const [name, parameter] of Object.entries(parameters)) {
    const text = (Object.hasOwn(given, name) ? given[name] : undefined) ?? parameter.default?.toString();
    if (text === undefined) throw illegal(`the ${name} for ${operation} is missing`);
    values.set(name, parseInput(text, `the ${name} for ${operation}`, parameter));
  }
  const argument = (name: string): Input => {
    const value = values.get(name);
    if (value === undefined) throw new Error(`${operation} declares no parameter ${name}`);
    return value;
  };
  const number = (name: string): number => Number(argument(name));
  return {
    text: (name) => String(argument(name)),
    integer: number,
    float: number,
    boolean: (name) => argument(name) === true,
  };
}
