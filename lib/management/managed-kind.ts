import { closest } from "fastest-levenshtein";
import { asBrokerError, BrokerError, illegal } from "../errors/broker-error.ts";
import type { QueueQuery } from "../generated/blastermq/v1/broker.js";
import type { Raiser } from "../notifications/notification.ts";
import type { Log, StoragePort } from "../service/service.ts";
import { type Arguments, bindArguments } from "./arguments.ts";
import {
  type Attribute,
  type Declaration,
  type Described,
  type Found,
  type Missing,
  type Operation,
  type QueueReading,
  type QueueView,
  SOLE,
  type Value,
} from "./declaration.ts";
import { describe } from "./describe.ts";
import { observe } from "./instruments.ts";
import { allIds, findPage, listPage, type Selection } from "./listing.ts";
import { LiveAttribute } from "./live-attribute.ts";
import { ATTRIBUTE_CHANGE, GENERIC, type ModelMBeanInfo } from "./model-info.ts";
import { ValueKeeper } from "./value-keeper.ts";
import { asValue, formatValue } from "./values.ts";

export type Member<Instance = unknown> =
  | ({ readonly role: "attribute" } & Attribute<Instance>)
  | ({ readonly role: "operation" } & Operation<Instance>)
  | ({ readonly role: "queue" } & QueueView<Instance>);

type Role = Member["role"];

/** What the descriptor fields act through. */
export interface Environment {
  readonly storage: StoragePort;
  readonly notifier: Raiser;
  readonly log: Log;
}

/** What one look at an object has shown. */
export interface Snapshot {
  readonly id: string;
  /** Null stands for no value, and for the attributes in `errors` or `disabled`. */
  readonly attributes?: Record<string, Value | null>;
  readonly errors?: Record<string, { readonly code: string; readonly message: string }>;
  /** Its members that refuse every use at present. */
  readonly disabled?: string[];
}

export interface Snapshots {
  readonly objects: Snapshot[];
  readonly next: string | undefined;
  readonly missing: readonly Missing[];
}

/** There is no such object or member. */
export class NotFound extends BrokerError {
  constructor(message: string) {
    super("user.illegalArgument", message);
  }
}

const MAX_KEPT_OBJECTS = 1_000;
const MAX_LOGGED_LENGTH = 1_000;
/** Keeps a listing from crowding out the clients' own calls. */
const READS_AT_ONCE = 8;

/** Serves the objects of one declaration by id and member name, and makes its descriptor fields act. */
export class ManagedKind<Instance = unknown> {
  readonly name: string;
  readonly info: ModelMBeanInfo;
  readonly members: ReadonlyMap<string, Member<Instance>>;
  readonly #declaration: Declaration<Instance>;
  readonly #attributes: ReadonlyMap<string, LiveAttribute<Instance>>;
  #registration: (Environment & { readonly keeper: ValueKeeper<Instance>; silence(): void }) | undefined;
  #unregistered: Promise<void> | undefined;

  constructor(name: string, declaration: Declaration<Instance>) {
    const { attributes, operations = {}, queues = {} } = declaration;
    this.name = name;
    this.info = describe(name, declaration);
    this.#declaration = declaration;
    this.#attributes = new Map(this.info.attributes.map((info) => [info.name, new LiveAttribute(info, declaration)]));
    this.members = new Map<string, Member<Instance>>([
      ...withRole("attribute", attributes),
      ...withRole("operation", operations),
      ...withRole("queue", queues),
    ]);
  }

  get description(): string {
    return this.#declaration.description;
  }

  /** From now on its values are stored and measured, and its changes logged and announced. */
  register({ storage, notifier, log }: Environment): void {
    const source = {
      name: this.name,
      defaults: this.#declaration,
      attributes: [...this.#attributes.values()],
      objects: async () => (await findPage(this.#declaration, { limit: MAX_KEPT_OBJECTS })).objects,
    };
    const keeper = new ValueKeeper(source, { storage, log });
    const silence = this.#declaration.bounded ? observe(this) : () => {};
    this.#registration = { storage, notifier, log, keeper, silence };
    keeper.start();
  }

  /** Resolves once its last values are stored. Never fails. */
  async unregister(): Promise<void> {
    this.#registration?.silence();
    this.#unregistered ??= this.#registration?.keeper.stop();
    await this.#unregistered;
  }

  list(): Promise<readonly string[]> {
    return allIds(this.#declaration);
  }

  /** With `attributes`, it reads those of each object. */
  async page({
    attributes,
    ...selection
  }: Selection & { attributes?: readonly string[] | undefined }): Promise<Snapshots> {
    if (attributes === undefined) {
      const { ids, next, missing = [] } = await listPage(this.#declaration, selection);
      return { objects: ids.map((id) => ({ id })), next, missing };
    }
    for (const name of attributes) this.#attribute(name);
    await this.#registration?.keeper.restored();
    const { objects: found, next, missing = [] } = await findPage(this.#declaration, selection);
    const objects: Snapshot[] = [];
    for (let start = 0; start < found.length; start += READS_AT_ONCE) {
      const some = found.slice(start, start + READS_AT_ONCE);
      objects.push(...(await Promise.all(some.map((object) => this.#snapshot(object, attributes, attributes)))));
    }
    return { objects, next, missing };
  }

  member(name: string): Member<Instance> {
    const member = this.members.get(name);
    if (member !== undefined) return member;
    const advice =
      this.members.size === 0 ? "" : `; did you mean ${closest(name.slice(0, 100), [...this.members.keys()])}?`;
    throw new NotFound(`a ${this.name} has no attribute or operation "${name}"${advice}`);
  }

  async read(id: string, name: string): Promise<Value | undefined> {
    const attribute = this.#attribute(name);
    if (!attribute.info.readable) throw illegal(`${name} of a ${this.name} can only be set`);
    return attribute.read(await this.#findFor(id, name));
  }

  /** Reads the named attributes, or else those up to a visibility. One that fails does not cost the others. */
  async inspect(id: string, names?: readonly string[], visibility = 4): Promise<Snapshot> {
    for (const name of names ?? []) this.#attribute(name);
    const visible = this.info.attributes
      .filter(({ readable, descriptor }) => readable && Number(descriptor.get("visibility") ?? 1) <= visibility)
      .map(({ name }) => name);
    return this.#snapshot(await this.#find(id), names ?? visible, [...this.members.keys()]);
  }

  async write(id: string, name: string, caller: string, text: string): Promise<void> {
    const attribute = this.#attribute(name);
    const { type, readable, writable } = attribute.info;
    if (!writable) throw illegal(`${name} of a ${this.name} is read-only`);
    const value = attribute.parse(text);
    const object = await this.#findFor(id, name);
    const old = await attribute.read(object).catch(() => undefined);
    await attribute.write(object, value, caller);
    // What cannot be read, such as a password, is not given away here either.
    const values = readable && { oldValue: formatValue(old), newValue: formatValue(value) };
    this.#logUse(object.id, name, caller, values || {});
    const data = { attribute: name, type, ...values, caller };
    this.#raise(
      object.id,
      ATTRIBUTE_CHANGE,
      6,
      `${caller} has set ${name}${values ? ` to ${values.newValue}` : ""}`,
      data,
    );
    await this.#registration?.keeper.written(attribute, object.id);
  }

  async invoke(id: string, name: string, caller: string, given: Arguments): Promise<Value | undefined> {
    const operation = this.#memberAs("operation", name);
    const bound = bindArguments(name, operation.parameters ?? {}, given);
    const object = await this.#findFor(id, name);
    const changes = operation.impact !== "read";
    let result: unknown;
    try {
      result = await operation.run(object.instance, { caller, ...bound });
    } finally {
      if (changes) for (const attribute of this.#attributes.values()) attribute.forget(object.id);
    }
    if (changes || this.#logsValues(operation)) this.#logUse(object.id, name, caller, given);
    return operation.returns && asValue(result, operation.returns, name);
  }

  async browse(id: string, name: string, query: QueueQuery, caller = ""): Promise<QueueReading> {
    const reading = await this.#memberAs("queue", name).browse((await this.#findFor(id, name)).instance, query);
    if (query.consume && reading.messages.length > 0) this.#logUse(id, name, caller, {});
    return reading;
  }

  /** Sends a generic notification, or one of a declared type. */
  notify(id: string, message: string, type = GENERIC, data: Readonly<Record<string, string>> = {}): void {
    const { descriptor } = this.info.notifications.find(({ types }) => types.includes(type)) ?? {};
    if (descriptor === undefined || type === ATTRIBUTE_CHANGE) {
      throw illegal(`${this.name} has declared no notification ${type}`);
    }
    this.#raise(id, type, Number(descriptor.get("severity")), message, data);
    if (/^t/i.test(String(descriptor.get("log") ?? this.#declaration.log))) {
      this.#registration?.log.info({ kind: this.name, id, type, text: message, data }, "a managed object has notified");
    }
  }

  async #snapshot(object: Found<Instance>, names: readonly string[], checked: readonly string[]): Promise<Snapshot> {
    const disabled: string[] = [];
    for (const name of checked) if (!(await this.#isEnabled(name, object))) disabled.push(name);
    const attributes: Record<string, Value | null> = {};
    const errors: Required<Snapshot>["errors"] = {};
    for (const name of names) {
      attributes[name] = null;
      try {
        if (!disabled.includes(name)) attributes[name] = (await this.#attribute(name).read(object)) ?? null;
      } catch (error) {
        const { code, message } = asBrokerError(error);
        errors[name] = { code, message };
      }
    }
    return { id: object.id, attributes, errors, disabled };
  }

  async #isEnabled(name: string, { instance }: Found<Instance>): Promise<boolean> {
    for (const { enabled = true } of [this.#declaration, this.member(name)]) {
      if (!(typeof enabled === "function" ? await enabled(instance) : enabled)) return false;
    }
    return true;
  }

  #attribute(name: string): LiveAttribute<Instance> {
    this.#memberAs("attribute", name);
    return this.#attributes.get(name) as LiveAttribute<Instance>;
  }

  #memberAs<R extends Role>(role: R, name: string): Extract<Member<Instance>, { role: R }> {
    const member = this.member(name);
    if (member.role !== role) throw illegal(`${name} of a ${this.name} is no ${role}`);
    return member as Extract<Member<Instance>, { role: R }>;
  }

  async #find(id: string): Promise<Found<Instance>> {
    await this.#registration?.keeper.restored();
    const instance = await this.#declaration.find(id);
    if (instance === undefined) throw new NotFound(`there is no ${this.name} "${id}"`);
    // Caches, records and notifications must know an object by one id, whichever it was asked for by.
    const ids = id === SOLE && this.#declaration.bounded ? await this.list() : [];
    return { id: (ids.length === 1 && ids[0]) || id, instance };
  }

  async #findFor(id: string, member: string): Promise<Found<Instance>> {
    const object = await this.#find(id);
    if (await this.#isEnabled(member, object)) return object;
    throw new BrokerError("user.configuration", `${member} of this ${this.name} is disabled at present`);
  }

  #logsValues({ log = this.#declaration.log }: Described<Instance>): boolean {
    return log === true;
  }

  /** Values are left out unless they are asked for, since they may hold anything. */
  #logUse(id: string, member: string, caller: string, given: Readonly<Record<string, string>>): void {
    const cut = Object.entries(given).map(([name, text]) => [name, text.slice(0, MAX_LOGGED_LENGTH)]);
    const values = this.#logsValues(this.member(member)) ? Object.fromEntries(cut) : undefined;
    this.#registration?.log.info({ caller, kind: this.name, id, member, values }, "ran a management request");
  }

  #raise(id: string, type: string, severity: number, message: string, data: Readonly<Record<string, string>>): void {
    this.#registration?.notifier.raise({ type, severity, source: { kind: this.name, id }, message, data });
  }
}

function withRole<R extends Role, T>(role: R, members: Readonly<Record<string, T>>): [string, { role: R } & T][] {
  return Object.entries(members).map(([name, member]) => [name, { ...member, role }]);
}
