import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type {
  Attribute,
  Bounds,
  Declaration,
  Described,
  Input,
  InputType,
  Keeping,
  NotificationType,
  Operation,
  Parameter,
} from "./declaration.ts";
import { Descriptor } from "./descriptor.ts";
import type { FieldValue } from "./descriptor-fields.ts";
import {
  type AttributeInfo,
  builtInNotifications,
  ModelMBeanInfo,
  type NotificationInfo,
  type OperationInfo,
  type ParameterInfo,
} from "./model-info.ts";
import { parseInput } from "./values.ts";

type Fields = Readonly<Record<string, FieldValue | undefined>>;

const INPUT_TYPES: readonly string[] = ["text", "integer", "float", "boolean"];
const VALUE_TYPES: readonly string[] = [...INPUT_TYPES, "time", "list"];

/** A name is part of a command, a path and a list with commas. */
const MEMBER_NAME = /^[\p{L}_$][\p{L}\p{N}_$.-]{0,99}$/u;

/** A declaration as descriptors. Whatever is wrong with it is found here, since a plugin's is not type-checked. */
export function describe<Instance>(kind: string, declaration: Declaration<Instance>): ModelMBeanInfo {
  const { description, attributes, operations = {}, queues = {}, notifications = {} } = declaration;
  const each = <T, Info>(members: Readonly<Record<string, T>>, info: (name: string, member: T) => Info): Info[] =>
    Object.entries(members).map(([name, member]) =>
      about(`${kind}.${name}`, () => {
        check(MEMBER_NAME.test(name), "a name has up to 100 letters, digits, dots, - and _");
        return info(name, member);
      }),
    );
  const names = [attributes, operations, queues].flatMap((members) => Object.keys(members));
  const repeated = names.find((name, position) => names.indexOf(name) !== position);
  about(`${kind}.${repeated}`, () => check(repeated === undefined, "two members have this name"));

  return new ModelMBeanInfo({
    name: kind,
    description,
    descriptor: about(kind, () => descriptorOf(kind, "mbean", declaration, keepingOf(declaration))),
    attributes: each(attributes, (name, attribute) => attributeInfo(name, attribute, declaration)),
    operations: each(operations, operationInfo),
    notifications: [...each(notifications, notificationInfo), ...builtInNotifications()],
  });
}

function attributeInfo<Instance>(
  name: string,
  attribute: Attribute<Instance>,
  kind: Declaration<Instance>,
): AttributeInfo {
  const { type, description = "", units, metricType, getMethod, persistPolicy } = attribute;
  const input = type === "time" || type === "list" ? undefined : attribute;
  const hasGetter = attribute.read !== undefined || getMethod !== undefined;
  const readable = hasGetter || input?.default !== undefined;
  const writable = input?.write !== undefined || input?.setMethod !== undefined || (readable && !hasGetter);
  checkType(type, VALUE_TYPES);
  check(readable || writable, "it needs read, write or a default");
  check(input !== undefined || !("write" in attribute), `a ${type} cannot be set`);
  for (const [method, count] of [[getMethod, 0] as const, [input?.setMethod, 1] as const]) {
    if (method === undefined) continue;
    const operation = kind.operations?.[method];
    const required = Object.values(operation?.parameters ?? {}).filter((parameter) => parameter.default === undefined);
    check(
      operation !== undefined && required.length === count,
      `${method} must be an operation with ${count} required`,
    );
  }
  if (metricType !== undefined) {
    check(["counter", "gauge"].includes(metricType), "metricType must be counter or gauge");
    check(readable && input !== undefined && type !== "text", "only a number or a boolean can be a metric");
  }

  const fields = { units, metricType, getMethod, setMethod: input?.setMethod, default: input?.default };
  const descriptor = descriptorOf(name, "attribute", attribute, {
    ...fields,
    ...keepingOf(attribute),
    ...(input && boundsOf(input)),
  });
  const policy = (persistPolicy ?? (readable && writable ? kind.persistPolicy : undefined) ?? "never").toLowerCase();
  if (policy !== "never") {
    check(readable && writable, "only what can be both read and set can be stored");
    check(kind.bounded === true, "only a bounded kind can have its values stored");
    const needsPeriod = policy === "ontimer" || policy === "nomoreoftenthan";
    check(!needsPeriod || (attribute.persistPeriod ?? kind.persistPeriod ?? 0) > 0, "it needs a persistPeriod above 0");
  }
  return { name, description, type, readable, writable, descriptor };
}

function operationInfo<Instance>(name: string, operation: Operation<Instance>): OperationInfo {
  const { description = "", returns = null, impact = "change", parameters = {} } = operation;
  if (returns !== null) checkType(returns, VALUE_TYPES);
  check(typeof operation.run === "function", "it needs run");
  check(["read", "change", "destructive"].includes(impact), "impact must be read, change or destructive");
  return {
    name,
    description,
    returns,
    impact,
    parameters: Object.entries(parameters).map(([key, parameter]) => parameterInfo(key, parameter)),
    descriptor: descriptorOf(name, "operation", operation, {}),
  };
}

function parameterInfo(name: string, parameter: Parameter): ParameterInfo {
  const { type, description = "", default: defaultValue } = parameter;
  checkType(type, INPUT_TYPES);
  const descriptor = Descriptor.of({ name, descriptorType: "parameter", defaultValue, ...boundsOf(parameter) });
  return { name, description, type, descriptor: descriptor.freeze() };
}

function notificationInfo(name: string, { description = "", severity, log }: NotificationType): NotificationInfo {
  const descriptor = Descriptor.of({ name, descriptorType: "notification", severity: severity ?? 6, log });
  return { name, description, types: [name], descriptor };
}

function descriptorOf<Instance>(
  name: string,
  descriptorType: string,
  member: Described<Instance>,
  own: Fields,
): Descriptor {
  const { displayName, visibility, enabled, log, since, deprecated, fields = {} } = member;
  // Or one of them could show a limit that nothing enforces.
  for (const field of Object.keys(fields))
    check(field.includes("."), `the further field ${field} needs a dot in its name`);
  const shared = { name, descriptorType, displayName, log, since, deprecated };
  return Descriptor.of({
    ...fields,
    ...shared,
    visibility: visibility ?? (descriptorType === "mbean" ? 1 : undefined),
    enabled: typeof enabled === "boolean" ? enabled : undefined,
    ...own,
  });
}

function keepingOf({ currencyTimeLimit, persistPolicy, persistPeriod }: Keeping): Fields {
  return { currencyTimeLimit, persistPolicy, persistPeriod };
}

function boundsOf(declared: { type: InputType; default?: Input } & Bounds<Input>): Fields {
  const { type, minValue, maxValue, legalValues } = declared;
  const limits = [minValue, maxValue].filter((limit) => limit !== undefined);
  const isNumber = type === "integer" || type === "float";
  check(
    limits.every((limit) => isNumber && typeof limit === "number"),
    "minValue and maxValue are numbers, for numbers",
  );
  check(legalValues === undefined || Array.isArray(legalValues), "legalValues must be a list");
  if (declared.default !== undefined) {
    const parsed = parseInput(String(declared.default), "the default", declared);
    check(parsed === declared.default, `the default must be of the type ${type}`);
  }
  return { minValue, maxValue, legalValues };
}

function checkType(type: string, types: readonly string[]): void {
  check(types.includes(type), `the type must be one of ${types.join(", ")}, not ${type}`);
}

function check(holds: boolean, fault: string): void {
  if (!holds) throw new Error(fault);
}

function about<T>(what: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw new BrokerError("user.configuration", `${what} is declared wrongly: ${messageOf(cause)}`, { cause });
  }
}
