import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type * as wire from "../../../lib/generated/blastermq/v1/management.js";
import type { Value, ValueType } from "../../../lib/management/declaration.ts";
import type { FieldValue } from "../../../lib/management/descriptor-fields.ts";
import type { ManagedKind, Snapshot } from "../../../lib/management/managed-kind.ts";
import type { ElementInfo } from "../../../lib/management/model-info.ts";
import { nameOf } from "../../../lib/management/names.ts";

export function kindMessage({ info }: ManagedKind): wire.ManagedKind {
  return {
    ...withFields(info.toJSON()),
    attributes: info.attributes.map(withFields),
    operations: info.operations.map((operation) => ({
      ...withFields(operation),
      parameters: operation.parameters.map(withFields),
      returns: operation.returns ?? "",
    })),
    notifications: info.notifications.map((each) => ({ ...withFields(each), types: [...each.types] })),
  };
}

export function objectMessage(kind: ManagedKind, snapshot: Snapshot): wire.ManagedObject {
  const { id, attributes = {}, errors = {}, disabled = [] } = snapshot;
  const typeOf = (name: string): ValueType | undefined => kind.info.element("attribute", name)?.type;
  return {
    name: nameOf(kind.name, id).toString(),
    kind: kind.name,
    id,
    attributes: new Map(Object.entries(attributes).map(([name, value]) => [name, valueMessage(value, typeOf(name))])),
    errors: new Map(Object.entries(errors)),
    disabled,
  };
}

/** Without a type, a whole number is taken for an integer. */
export function valueMessage(value: Value | FieldValue | undefined, type?: ValueType | null): wire.ManagedValue {
  if (value === undefined || value === null) return { of: undefined };
  if (typeof value === "string") return { of: { $case: "text", value } };
  if (typeof value === "boolean") return { of: { $case: "boolean", value } };
  if (typeof value === "number") {
    return { of: { $case: type !== "float" && Number.isSafeInteger(value) ? "integer" : "float", value } };
  }
  if (value instanceof Date) return { of: { $case: "timeMs", value: value.getTime() } };
  return { of: { $case: "list", value: { items: value.map(String) } } };
}

/** Every value is checked in this form, whichever front end it comes through. */
export function textIn(given: wire.ManagedValue | undefined, what: string): string {
  const of = given?.of;
  if (of !== undefined && of.$case !== "list" && of.$case !== "timeMs") return String(of.value);
  throw new BrokerError("user.illegalArgument", `${what} must be a text, an integer, a float or a boolean`);
}

function withFields<Info extends Pick<ElementInfo, "descriptor">>(
  info: Info,
): Info & { descriptorFields: Map<string, wire.ManagedValue> } {
  return {
    ...info,
    descriptorFields: new Map(Array.from(info.descriptor, ([name, value]) => [name, valueMessage(value)])),
  };
}
