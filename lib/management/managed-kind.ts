import { closest } from "fastest-levenshtein";
import { BrokerError } from "../errors/broker-error.ts";
import type { QueueQuery } from "../generated/blastermq/v1/broker.js";
import { type Arguments, bindArguments } from "./arguments.ts";
import type { Attribute, Declaration, Operation, Page, QueueReading, QueueView, Value } from "./declaration.ts";
import { parseInput } from "./values.ts";

export type Member<Instance = unknown> =
  | ({ readonly role: "attribute" } & Attribute<Instance>)
  | ({ readonly role: "operation" } & Operation<Instance>)
  | ({ readonly role: "queue" } & QueueView<Instance>);

type Role = Member["role"];

/** There is no such object or member. */
export class NotFound extends BrokerError {
  constructor(message: string) {
    super("user.illegalArgument", message);
  }
}

/** Serves the objects of one declaration by id and member name, and checks what it is given against their types. */
export class ManagedKind<Instance = unknown> {
  readonly name: string;
  readonly members: ReadonlyMap<string, Member<Instance>>;
  readonly #declaration: Declaration<Instance>;

  constructor(name: string, declaration: Declaration<Instance>) {
    const { attributes, operations = {}, queues = {} } = declaration;
    this.name = name;
    this.#declaration = declaration;
    this.members = new Map<string, Member<Instance>>([
      ...withRole("attribute", attributes),
      ...withRole("operation", operations),
      ...withRole("queue", queues),
    ]);
  }

  get description(): string {
    return this.#declaration.description;
  }

  async list(): Promise<readonly string[]> {
    const declaration = this.#declaration;
    if (declaration.page === undefined) return declaration.list();
    if (declaration.list !== undefined) return declaration.list();
    const ids: string[] = [];
    for (let after: string | undefined = ""; after !== undefined; ) {
      const page: Page<Instance> = await declaration.page({ after, limit: 1_000, prefix: "" });
      ids.push(...page.objects.map(({ id }) => id));
      after = page.next;
    }
    return ids;
  }

  member(name: string): Member<Instance> {
    const member = this.members.get(name);
    if (member !== undefined) return member;
    const nearest = closest(name, [...this.members.keys()]);
    throw new NotFound(`a ${this.name} has no attribute or operation "${name}"; did you mean ${nearest}?`);
  }

  async read(id: string, name: string): Promise<Value | undefined> {
    return this.#memberAs("attribute", name).read(await this.#find(id));
  }

  /** These attributes, or all, from one look at the object. Null stands for no value. */
  async readMany(id: string, names?: readonly string[]): Promise<Record<string, Value | null>> {
    const wanted = names ?? Object.keys(this.#declaration.attributes);
    const attributes = new Map(wanted.map((name) => [name, this.#memberAs("attribute", name)]));
    const instance = await this.#find(id);
    const values: Record<string, Value | null> = {};
    for (const [name, attribute] of attributes) values[name] = (await attribute.read(instance)) ?? null;
    return values;
  }

  async write(id: string, name: string, text: string): Promise<void> {
    const attribute = this.#memberAs("attribute", name);
    if (!("write" in attribute) || attribute.write === undefined) {
      throw illegal(`${name} of a ${this.name} is read-only`);
    }
    await attribute.write(await this.#find(id), parseInput(text, name, attribute) as never);
  }

  async invoke(id: string, name: string, caller: string, given: Arguments): Promise<Value> {
    const operation = this.#memberAs("operation", name);
    const bound = bindArguments(name, operation.parameters ?? {}, given);
    return operation.run(await this.#find(id), { caller, ...bound });
  }

  async browse(id: string, name: string, query: QueueQuery): Promise<QueueReading> {
    return this.#memberAs("queue", name).browse(await this.#find(id), query);
  }

  #memberAs<R extends Role>(role: R, name: string): Extract<Member<Instance>, { role: R }> {
    const member = this.member(name);
    if (member.role !== role) throw illegal(`${name} of a ${this.name} is no ${role}`);
    return member as Extract<Member<Instance>, { role: R }>;
  }

  async #find(id: string): Promise<Instance> {
    const instance = await this.#declaration.find(id);
    if (instance === undefined) throw new NotFound(`there is no ${this.name} "${id}"`);
    return instance;
  }
}

function withRole<R extends Role, T>(role: R, members: Readonly<Record<string, T>>): [string, { role: R } & T][] {
  return Object.entries(members).map(([name, member]) => [name, { role, ...member }]);
}

function illegal(message: string): BrokerError {
  return new BrokerError("user.illegalArgument", message);
}
