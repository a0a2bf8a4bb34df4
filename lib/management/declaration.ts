import type { QueueQuery } from "../generated/blastermq/v1/broker.js";
import type { Message } from "../generated/blastermq/v1/message.js";

/** The id that stands for the only object of its kind. */
export const SOLE = "-";

/** The types that an attribute, a parameter or a result can have, by name. */
export interface Values {
  text: string;
  integer: number;
  float: number;
  boolean: boolean;
  time: Date;
  list: readonly string[];
}

export type ValueType = keyof Values;
export type Value = Values[ValueType];

/** The types that can be written as one piece of text, and so can be set or passed. */
export type InputType = "text" | "integer" | "float" | "boolean";
export type Input = Values[InputType];

type Awaitable<T> = T | Promise<T>;

export interface Range {
  readonly min: number;
  readonly max: number;
}

export const PERSIST_POLICIES = ["OnUpdate", "OnTimer", "NoMoreOftenThan", "OnUnregister", "Always", "Never"] as const;

export type PersistPolicy = (typeof PERSIST_POLICIES)[number];

/** A viewer may run an operation that only reads. A front end asks before it runs a destructive one. */
export type Impact = "read" | "change" | "destructive";

/** The descriptor fields that a kind and each of its members can have. */
export interface Described<Instance> {
  readonly description: string;
  readonly displayName?: string;
  /** From 1, always shown, to 4, rarely. Default: 1. */
  readonly visibility?: 1 | 2 | 3 | 4;
  /** While false, it is described but refuses every use. */
  readonly enabled?: boolean | Test<Instance>;
  /** Adds the values and arguments to the log's line for a change, and logs operations that only read too. */
  readonly log?: boolean;
  readonly since?: string;
  /** The version, a space, and the reason. */
  readonly deprecated?: string;
  /** Further descriptor fields. Give each name a dot. */
  readonly fields?: Readonly<Record<string, Input>>;
}

/** Written as a method, so that a member for any instance also serves for a particular one. */
type Test<Instance> = { test(instance: Instance): Awaitable<boolean> }["test"];

/** An attribute has its kind's, unless it has its own. */
export interface Keeping {
  /** For how many seconds a value that was read is used again. 0 is for ever. Default: -1, never. */
  readonly currencyTimeLimit?: number;
  /** When a value that can be set is stored, to be set again after a restart. Default: `Never`. */
  readonly persistPolicy?: PersistPolicy;
  /** In seconds. */
  readonly persistPeriod?: number;
}

export interface Bounds<T> {
  readonly minValue?: number;
  readonly maxValue?: number;
  readonly legalValues?: readonly T[];
}

interface ReadableAttribute<Instance, Type extends ValueType> extends Described<Instance>, Keeping {
  readonly type: Type;
  /** Such as `bytes`, `seconds`, `milliseconds` or `messages`. */
  readonly units?: string;
  /** Makes a number or a boolean a metric, if its kind is `bounded`. A counter falls only when it is reset. */
  readonly metricType?: "counter" | "gauge";
  /** Undefined if it has no value at present. */
  read?(instance: Instance): Awaitable<Values[Type] | undefined>;
  /** An operation to run in place of `read`. */
  readonly getMethod?: string;
}

interface InputAttribute<Instance, Type extends InputType>
  extends ReadableAttribute<Instance, Type>,
    Bounds<Values[Type]> {
  /** For when it has no value. An attribute that has this and no way to be read holds whatever it is set to. */
  readonly default?: Values[Type];
  write?(instance: Instance, value: Values[Type]): unknown;
  /** An operation with one required parameter, to run in place of `write`. */
  readonly setMethod?: string;
}

export type Attribute<Instance> =
  | InputAttribute<Instance, "text">
  | InputAttribute<Instance, "integer">
  | InputAttribute<Instance, "float">
  | InputAttribute<Instance, "boolean">
  | ReadableAttribute<Instance, "time">
  | ReadableAttribute<Instance, "list">;

interface ParameterOf<Type extends InputType> extends Bounds<Values[Type]> {
  readonly type: Type;
  readonly description?: string;
  /** Without one, the argument is required. */
  readonly default?: Values[Type];
}

export type Parameter = { [Type in InputType]: ParameterOf<Type> }[InputType];

export interface Invocation {
  /** Who asks: a session, a job, or a user of an admin API. */
  readonly caller: string;
  /** These four give the argument for a parameter, by its name. */
  text(parameter: string): string;
  integer(parameter: string): number;
  float(parameter: string): number;
  boolean(parameter: string): boolean;
}

export interface Operation<Instance> extends Described<Instance> {
  /** By name, in their order. */
  readonly parameters?: Readonly<Record<string, Parameter>>;
  /** Absent if it has no result. */
  readonly returns?: ValueType;
  /** Default: `change`. */
  readonly impact?: Impact;
  run(instance: Instance, invocation: Invocation): unknown;
}

export interface QueueReading {
  readonly messages: Message[];
  /** Nothing was read, because the query has to wait. Ask again with what is left of the wait. */
  readonly unfinished: boolean;
}

/** A queue of messages that belongs to an object. */
export interface QueueView<Instance> extends Described<Instance> {
  browse(instance: Instance, query: QueueQuery): Promise<QueueReading>;
}

export interface PageRequest {
  /** Empty, or the `next` of the page before. */
  readonly after: string;
  readonly limit: number;
  /** Only the ids that begin so are wanted. Others may be returned, and are dropped. */
  readonly prefix: string;
  /** The same, for the whole id: `*` stands for any text, and `?` for one character. */
  readonly pattern: string;
}

export interface Found<Instance> {
  readonly id: string;
  readonly instance: Instance;
}

export interface Page<Instance> {
  /** At most the limit. There may be fewer, or none, although more follow. */
  readonly objects: readonly Found<Instance>[];
  /** Absent on the last page. */
  readonly next?: string | undefined;
  readonly missing?: readonly Missing[];
}

/** A part of the broker that did not answer, so that what it holds is left out. */
export interface Missing {
  readonly what: string;
  readonly reason: string;
}

export interface NotificationType {
  readonly description: string;
  /** 1 unrecoverable, 2 critical, 3 major, 4 minor, 5 warning, 6 normal. Default: 6. */
  readonly severity?: number;
  /** Writes each to the broker's log. Default: as its kind has it. */
  readonly log?: boolean;
}

/** A kind with few objects lists their ids. One with many gives them a page at a time, ready to be read. */
type Listing<Instance> =
  | { list(): Awaitable<readonly string[]>; page?: undefined }
  | { list?(): Awaitable<readonly string[]>; page(request: PageRequest): Awaitable<Page<Instance>> };

interface Kind<Instance> extends Described<Instance>, Keeping {
  /** Its objects are few, and no client chooses their ids, so they may label metrics. */
  readonly bounded?: boolean;
  /** What the members need in order to answer for this id. Undefined if there is no such object. */
  find(id: string): Awaitable<Instance | undefined>;
  readonly attributes: Readonly<Record<string, Attribute<Instance>>>;
  readonly operations?: Readonly<Record<string, Operation<Instance>>>;
  readonly queues?: Readonly<Record<string, QueueView<Instance>>>;
  /** By type. Every kind also has generic ones, and one for each change of an attribute. */
  readonly notifications?: Readonly<Record<string, NotificationType>>;
}

/** One kind of managed object: all that any front end, and the reference in the docs, knows about it. */
export type Declaration<Instance> = Kind<Instance> & Listing<Instance>;
