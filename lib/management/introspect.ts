import { EventEmitter } from "node:events";
import { BrokerError } from "../errors/broker-error.ts";
import type { Attribute, Invocation, Operation, Parameter, ValueType } from "./declaration.ts";

type Method = (...args: unknown[]) => unknown;

/** Descriptor fields and types for the members that are found, by name. `false` leaves a member out. */
export type Refinements = Readonly<Record<string, Partial<Attribute<unknown>> | Partial<Operation<unknown>> | false>>;

export interface Members {
  readonly attributes: Record<string, Attribute<unknown>>;
  readonly operations: Record<string, Operation<unknown>>;
}

/** What these give a class is not what its author wrote it for. */
const FOUNDATIONS: readonly unknown[] = [null, Object.prototype, EventEmitter.prototype, EventTarget.prototype];

const ACCESSOR = /^(?<verb>get|is|set)(?<name>\p{Lu}.*)$/u;

/**
 * Finds the members of an object as JMX finds those of a standard MBean. `get x()` and `set x(value)` make the attribute
 * `x`; `getX()`, `isX()` and `setX(value)` make `X`. Any other method is an operation. Fields, and names that begin with
 * `_`, are left out. An attribute's type, unless it is given, is that of what its getter returns now.
 */
export function introspect(target: object, refinements: Refinements = {}): Members {
  const getters = new Map<string, Method>();
  const setters = new Map<string, Method>();
  const methods = new Map<string, Method>();
  const add = (found: Map<string, Method>, name: string, method: Method): void => {
    if (found.has(name))
      throw nonCompliant(target, `it has two ${found === getters ? "getters" : "setters"} for ${name}`);
    found.set(name, method.bind(target));
  };
  for (const [key, { get, set, value }] of propertiesOf(target)) {
    if (get !== undefined) add(getters, key, get);
    if (set !== undefined) add(setters, key, set);
    if (typeof value !== "function") continue;
    const { verb, name = key } = ACCESSOR.exec(key)?.groups ?? {};
    if (verb === undefined || value.length !== (verb === "set" ? 1 : 0)) add(methods, key, value);
    else add(verb === "set" ? setters : getters, name, value);
  }

  const attributeNames = new Set([...getters.keys(), ...setters.keys()]);
  const stray = Object.keys(refinements).find((name) => !attributeNames.has(name) && !methods.has(name));
  if (stray !== undefined) throw nonCompliant(target, `it has no attribute or operation ${stray}`);
  const each = <T>(names: Iterable<string>, declare: (name: string, refined: Partial<T>) => T): Record<string, T> =>
    Object.fromEntries(
      [...names]
        .filter((name) => refinements[name] !== false)
        .map((name) => [name, declare(name, (refinements[name] ?? {}) as Partial<T>)]),
    );
  return {
    attributes: each(attributeNames, (name, refined) => attributeOf(getters.get(name), setters.get(name), refined)),
    operations: each(methods.keys(), (name, refined) => operationOf(methods.get(name) as Method, refined)),
  };
}

/** Its own and the inherited ones, of which an override hides the original. */
function propertiesOf(target: object): Map<string, PropertyDescriptor> {
  const properties = new Map<string, PropertyDescriptor>();
  for (let holder = target; !FOUNDATIONS.includes(holder); holder = Object.getPrototypeOf(holder)) {
    for (const [key, property] of Object.entries(Object.getOwnPropertyDescriptors(holder))) {
      if (key !== "constructor" && !key.startsWith("_") && !properties.has(key)) properties.set(key, property);
    }
  }
  return properties;
}

function attributeOf(
  get: Method | undefined,
  set: Method | undefined,
  refined: Partial<Attribute<unknown>>,
): Attribute<unknown> {
  const type = refined.type ?? typeOf(get?.());
  const isSettable = set !== undefined && type !== "time" && type !== "list";
  return {
    description: "",
    ...(get && { read: () => get() }),
    ...(isSettable && { write: (_: unknown, value: unknown) => set(value) }),
    ...refined,
    type,
  } as Attribute<unknown>;
}

function typeOf(sample: unknown): ValueType {
  // Its value comes too late to tell the type, and its failure concerns nobody.
  if (sample instanceof Promise) sample.catch(() => {});
  if (typeof sample === "number") return "float";
  if (typeof sample === "bigint") return "integer";
  if (typeof sample === "boolean") return "boolean";
  if (sample instanceof Date) return "time";
  return Array.isArray(sample) || sample instanceof Set ? "list" : "text";
}

/** A function does not tell the names of its parameters, so they are `p1`, `p2` and so on, as in JMX. */
function operationOf(method: Method, refined: Partial<Operation<unknown>>): Operation<unknown> {
  const unnamed = Array.from({ length: method.length }, (_, index) => [`p${index + 1}`, { type: "text" }]);
  const parameters: Readonly<Record<string, Parameter>> = refined.parameters ?? Object.fromEntries(unnamed);
  const run = (_: unknown, invocation: Invocation): unknown =>
    method(...Object.entries(parameters).map(([name, { type }]) => invocation[type](name)));
  return { description: "", returns: "text", run, ...refined, parameters };
}

function nonCompliant(target: object, fault: string): BrokerError {
  return new BrokerError("user.configuration", `a ${target.constructor?.name} cannot be managed: ${fault}`);
}
