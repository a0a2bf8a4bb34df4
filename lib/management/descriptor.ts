import { isDeepStrictEqual } from "node:util";
import { illegal } from "../errors/broker-error.ts";
import { checkField, type FieldValue, javaHash } from "./descriptor-fields.ts";
import { fieldsFromXml, fieldsToXml } from "./descriptor-xml.ts";

type Field = readonly [name: string, value: FieldValue];

/**
 * What is known about a managed object or one of its members, as JMX has it: fields whose names ignore case, keep their
 * first spelling, and are listed in order. A field that JMX defines takes only its legal values.
 */
export class Descriptor implements Iterable<Field> {
  /** By their names in lower case. */
  readonly #fields = new Map<string, Field>();
  #frozen = false;

  constructor(fields: Iterable<Field> = []) {
    for (const [name, value] of fields) this.set(name, value);
  }

  /** Fields that are undefined are left out. */
  static of(fields: Readonly<Record<string, FieldValue | undefined>>): Descriptor {
    return new Descriptor(
      Object.entries(fields).filter((field): field is [string, FieldValue] => field[1] !== undefined),
    );
  }

  /** The capacity is checked as in JMX, and limits nothing. */
  static withCapacity(capacity: number): Descriptor {
    if (!(capacity > 0)) throw illegal(`a descriptor's capacity must be above 0, not ${capacity}`);
    return new Descriptor();
  }

  /** From `name=value`. Nothing after the `=` is null, and empty strings are skipped. */
  static fromStrings(strings: readonly (string | null)[]): Descriptor {
    const descriptor = new Descriptor();
    for (const text of strings) {
      if (!text) continue;
      const equals = text.indexOf("=");
      if (equals === -1) throw illegal(`a descriptor's field is written as NAME=VALUE, not ${JSON.stringify(text)}`);
      descriptor.set(text.slice(0, equals), text.slice(equals + 1) || null);
    }
    return descriptor;
  }

  static fromLists(names: readonly string[], values: readonly FieldValue[]): Descriptor {
    return new Descriptor().setAll(names, values);
  }

  static fromXml(xml: string): Descriptor {
    if (typeof xml !== "string") throw illegal("a descriptor's XML is missing");
    return new Descriptor(fieldsFromXml(xml));
  }

  get names(): string[] {
    return Array.from(this, ([name]) => name);
  }

  /** Whether it has the two fields that every element needs. The others were checked as they were set. */
  get isValid(): boolean {
    return this.has("name") && this.has("descriptorType");
  }

  has(name: string): boolean {
    return this.#fields.has(keyOf(name));
  }

  /** Null if there is no such field. */
  get(name: string): FieldValue {
    return this.#fields.get(keyOf(name))?.[1] ?? null;
  }

  /** Of these fields, or of all. Unlike `get`, it takes an empty name for one that is absent. */
  values(names?: readonly string[]): FieldValue[] {
    return (names ?? this.names).map((name) => (name ? this.get(name) : null));
  }

  set(name: string, value: FieldValue): this {
    return this.setAll([name], [value]);
  }

  /** Sets all or none. */
  setAll(names: readonly string[], values: readonly FieldValue[]): this {
    if (!Array.isArray(names) || !Array.isArray(values) || names.length !== values.length) {
      throw illegal("a descriptor needs as many values as names");
    }
    const changes = names.map((name: string, position): [string, Field] => {
      const key = keyOf(name);
      checkField(name, values[position]);
      return [key, [name, structuredClone(values[position])]];
    });
    if (changes.some(([key, [, value]]) => !isDeepStrictEqual(this.#fields.get(key)?.[1], value)))
      this.#assertMutable();
    for (const [key, [name, value]] of changes) this.#fields.set(key, [this.#fields.get(key)?.[0] ?? name, value]);
    return this;
  }

  /** Does nothing if there is no such field. */
  delete(name: string): void {
    if (!name || !this.has(name)) return;
    this.#assertMutable();
    this.#fields.delete(keyOf(name));
  }

  /** From now on it refuses every change. */
  freeze(): this {
    this.#frozen = true;
    return this;
  }

  /** A copy that can be changed. */
  clone(): Descriptor {
    return new Descriptor(this);
  }

  equals(other: Descriptor): boolean {
    const isShared = ([key, [, value]]: [string, Field]): boolean =>
      isDeepStrictEqual(other.#fields.get(key)?.[1], value);
    return this.#fields.size === other.#fields.size && [...this.#fields].every(isShared);
  }

  /** The same number as in Java. */
  hashCode(): number {
    return [...this.#fields].reduce((sum, [key, [, value]]) => (sum + (javaHash(key) ^ javaHash(value))) | 0, 0);
  }

  *[Symbol.iterator](): Iterator<Field> {
    for (const [, field] of [...this.#fields].sort(([one], [other]) => (one < other ? -1 : 1))) yield field;
  }

  /** As `name=value`, with a value that is no string in parentheses. */
  toStrings(): string[] {
    return Array.from(this, ([name, value]) => {
      const text = value === null || typeof value === "string" ? (value ?? "") : `(${JSON.stringify(value)})`;
      return `${name}=${text}`;
    });
  }

  toString(): string {
    return this.toStrings().join(", ");
  }

  toJSON(): Record<string, FieldValue> {
    return Object.fromEntries(this);
  }

  toXml(): string {
    return fieldsToXml(this);
  }

  #assertMutable(): void {
    if (this.#frozen) throw illegal("this descriptor cannot be changed; change a clone");
  }
}

function keyOf(name: string): string {
  if (typeof name !== "string" || name === "") throw illegal("a descriptor's field needs a name");
  return name.toLowerCase();
}
