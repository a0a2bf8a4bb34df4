import type { QueueQuery } from "../generated/blastermq/v1/broker.js";
import type { Message } from "../generated/blastermq/v1/message.js";

/** The id that stands for the only object of its kind. */
export const SOLE = "-";

/** The types that an attribute, a parameter or a result can have, by name. */
export interface Values {
  text: string;
  integer: number;
  boolean: boolean;
  time: Date;
  list: readonly string[];
}

export type ValueType = keyof Values;
export type Value = Values[ValueType];

type Awaitable<T> = T | Promise<T>;

export interface Range {
  readonly min: number;
  readonly max: number;
}

interface Described {
  readonly description: string;
}

interface ReadableAttribute<Instance, Type extends ValueType> extends Described {
  readonly type: Type;
  readonly units?: "bytes" | "seconds" | "milliseconds";
  /** Undefined if it has no value at present. */
  read(instance: Instance): Awaitable<Values[Type] | undefined>;
}

interface Writable<Instance, Type extends ValueType> {
  write?(instance: Instance, value: Values[Type]): Promise<unknown>;
}

export type Attribute<Instance> =
  | (ReadableAttribute<Instance, "text"> & Writable<Instance, "text">)
  | (ReadableAttribute<Instance, "boolean"> & Writable<Instance, "boolean">)
  | (ReadableAttribute<Instance, "integer"> & Writable<Instance, "integer"> & { readonly range?: Range })
  | ReadableAttribute<Instance, "time">
  | ReadableAttribute<Instance, "list">;

/** Without a default, the argument is required. */
export type Parameter =
  | { readonly type: "text"; readonly default?: string }
  | { readonly type: "integer"; readonly range: Range; readonly default?: number };

export interface Invocation {
  /** Who asks: a session, a job, or a user of the HTTP port. */
  readonly caller: string;
  /** These two give the argument for a parameter, by its name. */
  text(parameter: string): string;
  integer(parameter: string): number;
}

export interface Operation<Instance> extends Described {
  /** By name, in their order. */
  readonly parameters?: Readonly<Record<string, Parameter>>;
  readonly returns: ValueType;
  run(instance: Instance, invocation: Invocation): Awaitable<Value>;
}

export interface QueueReading {
  readonly messages: Message[];
  /** Nothing was read, because the query has to wait. Ask again with what is left of the wait. */
  readonly unfinished: boolean;
}

/** A queue of messages that belongs to an object. */
export interface QueueView<Instance> extends Described {
  browse(instance: Instance, query: QueueQuery): Promise<QueueReading>;
}

/** One kind of managed object: all that any front end, and the reference in the docs, knows about it. */
export interface Declaration<Instance> extends Described {
  /** The ids of those that exist now. */
  list(): Awaitable<readonly string[]>;
  /** What the members need in order to answer for this id. Undefined if there is no such object. */
  find(id: string): Awaitable<Instance | undefined>;
  readonly attributes: Readonly<Record<string, Attribute<Instance>>>;
  readonly operations?: Readonly<Record<string, Operation<Instance>>>;
  readonly queues?: Readonly<Record<string, QueueView<Instance>>>;
}
