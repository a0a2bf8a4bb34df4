import { BrokerError, tooLarge } from "../errors/broker-error.ts";

/** Room for the longest topic with every character escaped. It also bounds the cost of a match. */
const MAX_LENGTH = 4_096;

const QUOTED = String.raw`"(?:[^"\\\n]|\\["\\*?n])*"`;
const PROPERTY = new RegExp(String.raw`(?:\*|(?<key>[^:,=*?\n]+)=(?<value>${QUOTED}|[^:,="\n]*))(?<end>,|$)`, "y");
const WHOLE_QUOTED = new RegExp(`^${QUOTED}$`);

/** JMX's name of a managed object, `domain:key=value,...`, or a pattern for such names. */
export class ObjectName {
  readonly domain: string;
  /** In their order, and as they are written, with any quotes. */
  readonly properties: ReadonlyMap<string, string>;
  /** It has a `*` among its properties, and so allows further ones. */
  readonly isListPattern: boolean;

  private constructor(domain: string, properties: ReadonlyMap<string, string>, isListPattern: boolean) {
    this.domain = domain;
    this.properties = properties;
    this.isListPattern = isListPattern;
  }

  /** The empty text is `*:*`. */
  static parse(text: string): ObjectName {
    if (text === "") return new ObjectName("*", new Map(), true);
    if (text.length > MAX_LENGTH) throw tooLarge("the object name", text.length, MAX_LENGTH, "characters");
    const colon = text.indexOf(":");
    const domain = text.slice(0, colon);
    if (colon === -1 || domain.includes("\n")) throw malformed(text, "it must begin with a domain and a colon");

    const properties = new Map<string, string>();
    let isListPattern = false;
    PROPERTY.lastIndex = colon + 1;
    for (let more = true; more; ) {
      const column = PROPERTY.lastIndex + 1;
      const parts = PROPERTY.exec(text)?.groups;
      if (parts === undefined) {
        throw malformed(
          text,
          `KEY=VALUE or * is needed at column ${column}, with quotes round a value that has , = or :`,
        );
      }
      const { key, value = "", end } = parts;
      if (key === undefined ? isListPattern : properties.has(key)) throw malformed(text, `it has ${key ?? "*"} twice`);
      if (key === undefined) isListPattern = true;
      else properties.set(key, value);
      more = end === ",";
    }
    return new ObjectName(domain, properties, isListPattern);
  }

  /** The name with exactly these values, which are quoted where they have to be. */
  static of(domain: string, values: Readonly<Record<string, string>>): ObjectName {
    const written = (value: string): string => (/[:,="*?\n]/.test(value) ? quote(value) : value);
    return new ObjectName(domain, new Map(Object.entries(values).map(([key, value]) => [key, written(value)])), false);
  }

  get isDomainPattern(): boolean {
    return /[*?]/.test(this.domain);
  }

  get isValuePattern(): boolean {
    return [...this.properties.values()].some((value) => /[*?]/.test(value) && symbolsOf(value).some(isWildcard));
  }

  get isPattern(): boolean {
    return this.isListPattern || this.isDomainPattern || this.isValuePattern;
  }

  /** With its keys in order. Two names are the same if these are. */
  get canonical(): string {
    return this.#written([...this.properties].sort(([one], [other]) => (one < other ? -1 : 1)));
  }

  /** As it is written, with any quotes. */
  get(key: string): string | undefined {
    return this.properties.get(key);
  }

  equals(other: ObjectName): boolean {
    return this.canonical === other.canonical;
  }

  /** Whether this name or pattern takes in that name. Nothing takes in a pattern. */
  matches(name: ObjectName): boolean {
    if (name.isPattern || !fits([...this.domain], [...name.domain])) return false;
    if (!this.isListPattern && this.properties.size !== name.properties.size) return false;
    return [...this.properties].every(([key, wanted]) => {
      const value = name.get(key);
      return value !== undefined && fits(symbolsOf(wanted), symbolsOf(value));
    });
  }

  withDomain(domain: string): ObjectName {
    return new ObjectName(domain, this.properties, this.isListPattern);
  }

  /** Without a key, it allows any value for it. */
  without(key: string): ObjectName {
    return new ObjectName(this.domain, new Map([...this.properties].filter(([other]) => other !== key)), true);
  }

  /** With every value in quotes, and its wildcards kept. JMX tells `a` from `"a"`; between two such names, nothing does. */
  quoted(): ObjectName {
    const inQuotes = (value: string): string => (value.startsWith('"') ? value : `"${value.replaceAll("\\", "\\\\")}"`);
    const properties = new Map([...this.properties].map(([key, value]) => [key, inQuotes(value)]));
    return new ObjectName(this.domain, properties, this.isListPattern);
  }

  toString(): string {
    return this.#written([...this.properties]);
  }

  toJSON(): string {
    return this.toString();
  }

  #written(properties: readonly [string, string][]): string {
    const list = properties.map(([key, value]) => `${key}=${value}`);
    return `${this.domain}:${[...list, ...(this.isListPattern ? ["*"] : [])].join()}`;
  }
}

export function quote(text: string): string {
  return `"${text.replace(/["\\*?]/g, "\\$&").replaceAll("\n", "\\n")}"`;
}

export function unquote(quoted: string): string {
  const symbols = contentOf(quoted);
  if (WHOLE_QUOTED.test(quoted) && !symbols.some(isWildcard)) return symbols.map(unescaped).join("");
  throw new BrokerError("user.illegalArgument", `${quoted} is not a quoted value without wildcards`);
}

/** The text that a value stands for, as far as its first wildcard. */
export function literalPrefix(value: string): string {
  const symbols = contentOf(value);
  const wildcard = symbols.findIndex(isWildcard);
  return (wildcard === -1 ? symbols : symbols.slice(0, wildcard)).map(unescaped).join("");
}

/** A value as a pattern that has no escapes. It may match more, since a literal `*` or `?` has become a `?`. */
export function plainPattern(value: string): string {
  return contentOf(value)
    .map((symbol) => (isWildcard(symbol) ? symbol : unescaped(symbol).replace("*", "?")))
    .join("");
}

function contentOf(value: string): string[] {
  return value.startsWith('"') ? symbolsOf(value).slice(1, -1) : symbolsOf(value);
}

/** Its characters, of which an escape in a quoted value is one. */
function symbolsOf(value: string): string[] {
  return value.startsWith('"') ? (value.match(/\\?./gsu) ?? []) : [...value];
}

function unescaped(symbol: string): string {
  return symbol === "\\n" ? "\n" : symbol.replace(/^\\(?=.)/, "");
}

function isWildcard(symbol: string): boolean {
  return symbol === "*" || symbol === "?";
}

/** On a mismatch only the latest `*` takes one more symbol, so no pattern can make this explode. */
function fits(wanted: readonly string[], given: readonly string[]): boolean {
  let star: { next: number; taken: number } | undefined;
  let next = 0;
  for (let position = 0; position < given.length; ) {
    if (wanted[next] === "*") {
      star = { next: ++next, taken: position };
    } else if (wanted[next] === "?" || wanted[next] === given[position]) {
      next++;
      position++;
    } else if (star !== undefined) {
      next = star.next;
      position = ++star.taken;
    } else {
      return false;
    }
  }
  return wanted.slice(next).every((symbol) => symbol === "*");
}

function malformed(text: string, fault: string): BrokerError {
  return new BrokerError("user.illegalArgument", `${JSON.stringify(text.slice(0, 200))} is no object name: ${fault}`);
}
