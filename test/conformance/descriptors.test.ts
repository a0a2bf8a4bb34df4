import { readFileSync } from "node:fs";
import { pino } from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import { SOLE } from "../../lib/management/declaration.ts";
import { Descriptor } from "../../lib/management/descriptor.ts";
import { ManagedKind } from "../../lib/management/managed-kind.ts";
import { ModelMBeanInfo } from "../../lib/management/model-info.ts";
import { ObjectName, quote, unquote } from "../../lib/management/object-name.ts";

const { vectors } = JSON.parse(readFileSync(new URL("cases/descriptors.json", import.meta.url), "utf8"));

const REFUSED = { error: "refused" };
const LISTS = {
  attribute: "attributes",
  constructor: "constructors",
  operation: "operations",
  notification: "notifications",
};

/** A crash is no refusal. */
function attempt(work) {
  try {
    return work() ?? null;
  } catch (error) {
    if (error instanceof BrokerError) return REFUSED;
    throw error;
  }
}

function build(from) {
  if (from === null) return null;
  if ("strings" in from) return Descriptor.fromStrings(from.strings);
  if ("names" in from) return Descriptor.fromLists(from.names, from.values);
  return "xml" in from ? Descriptor.fromXml(from.xml) : Descriptor.withCapacity(from.capacity);
}

function play(steps, methods) {
  return steps.map(([method, ...args]) => attempt(() => methods[method](...args)));
}

function sole(members) {
  return new ManagedKind("Test", { description: "", list: () => [SOLE], find: () => ({}), attributes: {}, ...members });
}

/** Fields that are written as strings, as a declaration has them. */
function declared(strings) {
  return Object.fromEntries(
    Array.from(Descriptor.fromStrings(strings), ([name, value]) => [
      name,
      name === "currencyTimeLimit" ? +value : value,
    ]),
  );
}

const KINDS = {
  descriptor({ build: from, steps, expect: expected }) {
    const descriptor = build(from);
    const results =
      steps &&
      play(steps, {
        setField: (name, value) => void descriptor.set(name, value),
        setFields: (names, values) => void descriptor.setAll(names, values),
        setFieldOnClone: (name, value) => descriptor.clone().set(name, value),
        removeField: (name) => descriptor.delete(name),
        getFieldValue: (name) => descriptor.get(name),
        getFieldValues: (names) => descriptor.values(names),
        getFieldNames: () => descriptor.names,
        toString: () => String(descriptor),
      });
    return {
      steps: results,
      fields: descriptor,
      getFields: descriptor.toStrings(),
      isValid: descriptor.isValid,
      hashCode: "hashCode" in expected ? descriptor.hashCode() : undefined,
      xml: descriptor.toXml(),
      xmlRoundTripEquals: Descriptor.fromXml(descriptor.toXml()).equals(descriptor),
    };
  },

  fieldRule: ({ field, values }) =>
    values.map((value) => attempt(() => new Descriptor().set(field, value)) !== REFUSED),

  equals: ({ a, b }) => build(a).equals(build(b)),

  defaults({ type, name, given }) {
    const element = { name, descriptor: build(given) ?? undefined };
    const info = new ModelMBeanInfo(type === "mbean" ? element : { name: "mq.Topic", [LISTS[type]]: [element] });
    return info.descriptorOf(name, type);
  },

  info({ steps }) {
    const info = new ModelMBeanInfo({
      name: "mq.Topic",
      attributes: [{ name: "Depth" }, { name: "Limit" }],
      constructors: [{ name: "create" }],
      operations: [{ name: "purge" }],
      notifications: [{ name: "overflow" }],
    });
    const descriptorOfThe = (type) => (name) => info.element(type, name)?.descriptor;
    return play(steps, {
      getDescriptors: (type) => info.descriptors(type).map((each) => each.values(["descriptorType", "name"]).join(":")),
      getDescriptor: (name, type) => info.descriptorOf(name, type),
      setDescriptor: (from, type) => info.setDescriptor(build(from), type),
      setDescriptors: (all) => info.setDescriptors(all.map(build)),
      getMBeanDescriptor: () => info.descriptor,
      setMBeanDescriptor: (from) => void Object.assign(info, { descriptor: build(from) ?? undefined }),
      getAttribute: descriptorOfThe("attribute"),
      getOperation: descriptorOfThe("operation"),
      getConstructor: descriptorOfThe("constructor"),
      getNotification: descriptorOfThe("notification"),
    });
  },

  builtInNotifications: () => sole({}).info.notifications.map(({ description, ...rest }) => rest),

  async runtime({ attribute, mbean, steps, listen }) {
    vi.useFakeTimers({ toFake: ["performance"] });
    onTestFinished(() => void vi.useRealTimers());
    let calls = 0;
    const kind = sole({
      ...declared(mbean),
      attributes: { State: { type: "text", ...declared(attribute) } },
      operations: {
        read: { returns: "text", run: () => `call${++calls}` },
        write: { parameters: { value: { type: "text" } }, run() {} },
      },
    });
    const notifications = [];
    const raise = ({ type, data }) => notifications.push({ type, old: data.oldValue, new: data.newValue });
    kind.register({ notifier: { raise }, log: pino({ level: "silent" }) });
    const methods = {
      get: () => kind.read(SOLE, "State"),
      set: (value) => kind.write(SOLE, "State", "the test", value),
      wait: (ms) => void vi.advanceTimersByTime(ms),
    };
    const results = [];
    for (const [method, ...args] of steps) results.push((await methods[method](...args)) ?? null);
    return { steps: results, notifications: listen && notifications };
  },

  objectName({ name: text }) {
    const name = ObjectName.parse(text);
    return {
      domain: name.domain,
      keys: Object.fromEntries(name.properties),
      canonical: name.canonical,
      domainPattern: name.isDomainPattern,
      listPattern: name.isListPattern,
      valuePattern: name.isValuePattern,
    };
  },

  match: ({ pattern, names }) => names.map((name) => ObjectName.parse(pattern).matches(ObjectName.parse(name))),
  quote: ({ text }) => quote(text),
  unquote: ({ text }) => unquote(text),
};

test.each(vectors)("$id: $kind", async (vector) => {
  const observed = await attempt(() => KINDS[vector.kind](vector));
  // The name of Java's exception is only for information.
  const expected = JSON.parse(JSON.stringify(vector.expect), (key, value) => (key === "error" ? REFUSED.error : value));
  expect(JSON.parse(JSON.stringify(observed))).toStrictEqual(expected);
  if (expected.fields) expect(observed.fields.names).toEqual(Object.keys(expected.fields));
});
