import { illegal } from "../errors/broker-error.ts";
import type { Impact, InputType, ValueType } from "./declaration.ts";
import { Descriptor } from "./descriptor.ts";

export const GENERIC = "jmx.modelmbean.generic";
export const ATTRIBUTE_CHANGE = "jmx.attribute.change";

export interface ElementInfo {
  readonly name: string;
  readonly description: string;
  readonly descriptor: Descriptor;
}

export interface AttributeInfo extends ElementInfo {
  readonly type: ValueType;
  readonly readable: boolean;
  readonly writable: boolean;
}

export interface ParameterInfo extends ElementInfo {
  readonly type: InputType;
}

export interface ConstructorInfo extends ElementInfo {
  readonly parameters: readonly ParameterInfo[];
}

export interface OperationInfo extends ConstructorInfo {
  readonly returns: ValueType | null;
  readonly impact: Impact;
}

export interface NotificationInfo extends ElementInfo {
  readonly types: readonly string[];
}

interface Elements {
  attribute: AttributeInfo;
  constructor: ConstructorInfo;
  operation: OperationInfo;
  notification: NotificationInfo;
}

type ElementType = keyof Elements;
type DescriptorType = ElementType | "mbean";

/** Without a descriptor it gets the default one. */
type Draft<Info extends ElementInfo> = Omit<Info, "descriptor"> & { readonly descriptor?: Descriptor | undefined };

export interface ModelDraft extends Draft<ElementInfo> {
  readonly attributes?: readonly Draft<AttributeInfo>[];
  readonly constructors?: readonly Draft<ConstructorInfo>[];
  readonly operations?: readonly Draft<OperationInfo>[];
  readonly notifications?: readonly Draft<NotificationInfo>[];
}

const ELEMENT_TYPES: readonly ElementType[] = ["attribute", "constructor", "operation", "notification"];

const DEFAULTS: Readonly<Record<DescriptorType, Readonly<Record<string, string>>>> = {
  mbean: { descriptorType: "mbean", persistPolicy: "never", log: "F", visibility: "1" },
  attribute: { descriptorType: "attribute" },
  constructor: { descriptorType: "operation", role: "constructor" },
  operation: { descriptorType: "operation", role: "operation" },
  notification: { descriptorType: "notification", severity: "6" },
};

const ROLES = new Map<DescriptorType, readonly string[]>([
  ["constructor", ["constructor"]],
  ["operation", ["operation", "getter", "setter"]],
]);

/** JMX's ModelMBeanInfo: the members of a managed object, each with its descriptor. The descriptors are frozen. */
export class ModelMBeanInfo implements ElementInfo {
  readonly name: string;
  readonly description: string;
  readonly #elements: { [Type in ElementType]: Elements[Type][] };
  #descriptor: Descriptor;

  constructor({ name, description, descriptor, ...members }: ModelDraft) {
    const complete = <Info extends ElementInfo>(type: ElementType, drafts: readonly Draft<Info>[] = []): Info[] =>
      drafts.map((draft) => ({ ...draft, descriptor: completeDescriptor(type, draft.name, draft.descriptor) }) as Info);
    this.name = name;
    this.description = description;
    this.#descriptor = completeDescriptor("mbean", name, descriptor);
    this.#elements = {
      attribute: complete("attribute", members.attributes),
      constructor: complete("constructor", members.constructors),
      operation: complete("operation", members.operations),
      notification: complete("notification", members.notifications),
    };
  }

  /** That of the object as a whole. Setting none restores the default. */
  get descriptor(): Descriptor {
    return this.#descriptor;
  }

  set descriptor(descriptor: Descriptor | undefined) {
    this.#descriptor = completeDescriptor("mbean", this.name, descriptor);
  }

  get attributes(): readonly AttributeInfo[] {
    return this.#elements.attribute;
  }

  get constructors(): readonly ConstructorInfo[] {
    return this.#elements.constructor;
  }

  get operations(): readonly OperationInfo[] {
    return this.#elements.operation;
  }

  get notifications(): readonly NotificationInfo[] {
    return this.#elements.notification;
  }

  /** The name must be in the right case. */
  element<Type extends ElementType>(type: Type, name: string): Elements[Type] | undefined {
    if (typeof name !== "string") throw illegal(`the name of the ${type} is missing`);
    return this.#elements[type].find((element) => element.name === name);
  }

  /** Of one type, or of all with the object's own last. */
  descriptors(type?: string): Descriptor[] {
    return (type ? [typeNamed(type)] : [...ELEMENT_TYPES, "mbean" as const]).flatMap((each) =>
      each === "mbean" ? [this.#descriptor] : this.#elements[each].map(({ descriptor }) => descriptor),
    );
  }

  /** Without a type, that of the first member with this name. */
  descriptorOf(name: string, type?: string): Descriptor | undefined {
    for (const each of type ? [typeNamed(type)] : ELEMENT_TYPES) {
      const found = each === "mbean" ? this : this.element(each, name);
      if (found !== undefined) return found.descriptor;
    }
    return undefined;
  }

  /** Replaces the descriptor of the member that this one names. Without a type, it says that too. */
  setDescriptor(descriptor: Descriptor, type?: string): void {
    if (!(descriptor instanceof Descriptor)) throw illegal("the descriptor is missing");
    const isConstructor = textOf(descriptor, "role") === "constructor";
    const target = typeNamed(type || (isConstructor ? "constructor" : textOf(descriptor, "descriptorType")));
    if (target === "mbean") {
      this.descriptor = descriptor;
      return;
    }
    const elements: ElementInfo[] = this.#elements[target];
    const name = String(descriptor.get("name"));
    const element = this.element(target, name);
    if (element === undefined) throw illegal(`${this.name} has no ${target} ${name}`);
    elements[elements.indexOf(element)] = { ...element, descriptor: completeDescriptor(target, name, descriptor) };
  }

  setDescriptors(descriptors: readonly (Descriptor | null)[]): void {
    for (const descriptor of descriptors) if (descriptor !== null) this.setDescriptor(descriptor);
  }

  clone(): ModelMBeanInfo {
    return new ModelMBeanInfo(this.toJSON());
  }

  toJSON(): Required<ModelDraft> {
    const { name, description, descriptor, attributes, constructors, operations, notifications } = this;
    return { name, description, descriptor, attributes, constructors, operations, notifications };
  }
}

/** The two that every managed object can send. */
export function builtInNotifications(): Draft<NotificationInfo>[] {
  const notification = (name: string, type: string, description: string): Draft<NotificationInfo> => ({
    name,
    description,
    types: [type],
    descriptor: Descriptor.of({ name, descriptorType: "notification", displayName: type, log: "T" }),
  });
  return [
    notification("GENERIC", GENERIC, "A text from the object."),
    notification("ATTRIBUTE_CHANGE", ATTRIBUTE_CHANGE, "An attribute has been set."),
  ];
}

/** A frozen copy with the defaults for what it lacks. One for a member must say that it is for that member. */
function completeDescriptor(type: DescriptorType, name: string, given: Descriptor | undefined): Descriptor {
  const defaults = Descriptor.of({ name, displayName: name, ...DEFAULTS[type] });
  if (given === undefined) return defaults.freeze();
  const complete = new Descriptor([...given, ...[...defaults].filter(([field]) => !given.has(field))]);
  const [claims, fields] = type === "mbean" ? [complete, ["descriptorType"]] : [given, ["name", "descriptorType"]];
  for (const field of fields) {
    if (textOf(claims, field) === textOf(defaults, field)) continue;
    throw illegal(`the descriptor of the ${type} ${name} needs ${field}=${defaults.get(field)}`);
  }
  const roles = ROLES.get(type);
  if (roles?.includes(textOf(complete, "role")) === false) {
    throw illegal(`the role of the ${type} ${name} must be ${roles.join(" or ")}`);
  }
  return complete.freeze();
}

function textOf(descriptor: Descriptor, field: string): string {
  return String(descriptor.get(field) ?? "").toLowerCase();
}

function typeNamed(name: string): DescriptorType {
  const type = name.toLowerCase();
  if (Object.hasOwn(DEFAULTS, type)) return type as DescriptorType;
  throw illegal(`the type of a descriptor is one of ${Object.keys(DEFAULTS).join(", ")}, not "${name}"`);
}
