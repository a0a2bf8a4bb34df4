import { BrokerError } from "../errors/broker-error.ts";

/** A value in somebody's rules, which knows where it stands and so can be refused with its position. */
export class Written {
  readonly value: unknown;
  readonly #place: string;

  constructor(value: unknown, place: string) {
    this.value = value;
    this.#place = place;
  }

  /** The same place, for a part of its text. */
  holding(value: unknown): Written {
    return new Written(value, this.#place);
  }

  refuse(fault: string): never {
    throw new BrokerError("user.configuration", `${this.#place} ${fault}`);
  }

  /** Refuses any other field, so that a misspelt one cannot pass for an absent one. */
  fields<const Name extends string>(names: readonly Name[]): Record<Name, Written> {
    const given = new Map(this.entries());
    const stranger = [...given.keys()].find((name) => !names.includes(name as Name));
    if (stranger !== undefined) this.refuse(`has no ${JSON.stringify(stranger)}; it takes ${names.join(", ")}`);
    const fields = names.map((name) => [name, given.get(name) ?? this.#part(name, undefined)]);
    return Object.fromEntries(fields);
  }

  /** None if it is absent. */
  entries(): [string, Written][] {
    const { value = {} } = this;
    if (typeof value !== "object" || value === null || Array.isArray(value)) return this.#expected("an object");
    return Object.entries(value).map(([name, part]) => [name, this.#part(name, part)]);
  }

  /** None if it is absent. */
  items(): Written[] {
    const { value = [] } = this;
    if (!Array.isArray(value)) return this.#expected("a list");
    return value.map((item, index) => new Written(item, `${this.#place}[${index}]`));
  }

  optionalText(): string | undefined {
    if (this.value === undefined) return undefined;
    return (typeof this.value === "string" && this.value.trim()) || this.#expected("a text that is not empty");
  }

  optionalRate(): number | undefined {
    const { value } = this;
    if (value === undefined || (typeof value === "number" && value > 0 && value < Infinity)) return value;
    return this.#expected("a number above 0");
  }

  #part(name: string, value: unknown): Written {
    return new Written(value, /^[a-z]+$/i.test(name) ? `${this.#place}.${name}` : `${this.#place}["${name}"]`);
  }

  #expected(what: string): never {
    return this.refuse(`must be ${what}, not ${JSON.stringify(this.value)?.slice(0, 60)}`);
  }
}
