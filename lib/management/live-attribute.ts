import { Recent } from "../collections/recent.ts";
import { bindArguments } from "./arguments.ts";
import type { Attribute, Declaration, Found, Input, InputType, Operation, Value } from "./declaration.ts";
import type { AttributeInfo } from "./model-info.ts";
import { asValue, parseInput } from "./values.ts";

const CACHED_OBJECTS = 10_000;

type InputAttribute<Instance> = Extract<Attribute<Instance>, { type: InputType }>;

interface Cached {
  readonly value: Promise<Value | undefined>;
  readonly untilMs: number;
}

/** One attribute of a kind at work: its getter or the values that it holds, its setter, and the cache in front. */
export class LiveAttribute<Instance> {
  readonly info: AttributeInfo;
  readonly declared: Attribute<Instance>;
  readonly #operations: Readonly<Record<string, Operation<Instance>>>;
  readonly #freshMs: number;
  readonly #cache = new Recent<string, Cached>(CACHED_OBJECTS);
  readonly #held = new Map<string, Input>();

  constructor(info: AttributeInfo, kind: Declaration<Instance>) {
    this.info = info;
    this.declared = kind.attributes[info.name] as Attribute<Instance>;
    this.#operations = kind.operations ?? {};
    const seconds = Number(this.declared.currencyTimeLimit ?? kind.currencyTimeLimit ?? -1);
    this.#freshMs = seconds === 0 ? Infinity : seconds * 1000;
  }

  /** Readers that come while the getter is at work share its answer. A failure is not kept. */
  read(object: Found<Instance>): Promise<Value | undefined> {
    if (this.#freshMs < 0) return this.readAfresh(object);
    const cached = this.#cache.get(object.id);
    if (cached !== undefined && performance.now() < cached.untilMs) return cached.value;
    const value = this.readAfresh(object);
    this.#remember(object.id, value);
    value.catch(() => this.forget(object.id));
    return value;
  }

  async readAfresh({ id, instance }: Found<Instance>): Promise<Value | undefined> {
    const { declared } = this;
    const { getMethod } = declared;
    const given = await (getMethod === undefined ? declared.read?.(instance) : this.#run(getMethod, instance, "", ""));
    return asValue(given, declared.type, this.info.name) ?? this.#held.get(id) ?? this.#input.default;
  }

  /** For one that is writable. */
  parse(text: string): Input {
    return parseInput(text, this.info.name, this.#input);
  }

  async write({ id, instance }: Found<Instance>, value: Input, caller: string): Promise<void> {
    const input = this.#input;
    if (input.setMethod === undefined) await input.write?.(instance, value as never);
    else await this.#run(input.setMethod, instance, caller, String(value));
    if (!this.info.readable) return;
    if (input.read === undefined && input.getMethod === undefined) this.#held.set(id, value);
    if (this.#freshMs > 0) this.#remember(id, Promise.resolve(value));
  }

  forget(id: string): void {
    const cached = this.#cache.get(id);
    if (cached !== undefined) this.#cache.set(id, { ...cached, untilMs: 0 });
  }

  get #input(): InputAttribute<Instance> {
    return this.declared as InputAttribute<Instance>;
  }

  #remember(id: string, value: Promise<Value | undefined>): void {
    this.#cache.set(id, { value, untilMs: performance.now() + this.#freshMs });
  }

  /** The text is for the operation's required parameter, if it has one. */
  #run(name: string, instance: Instance, caller: string, text: string): unknown {
    const operation = this.#operations[name] as Operation<Instance>;
    const { parameters = {} } = operation;
    const required = Object.keys(parameters).filter((key) => parameters[key]?.default === undefined);
    const given = Object.fromEntries(required.map((key) => [key, text]));
    return operation.run(instance, { caller, ...bindArguments(name, parameters, given) });
  }
}
