import { readDocument } from "./document.ts";
import { type Definition, type Fields, type Values, xmlNameOf } from "./fields.ts";
import { type Issue, isInvalidMessage } from "./invalid-message.ts";
import { readMessage } from "./reader.ts";
import { writeJson, writeXml } from "./writer.ts";

const XML_NAME = /^[\p{L}_][\p{L}\p{N}_.-]*(:[\p{L}_][\p{L}\p{N}_.-]*)?$/u;

export interface MessageClass<F extends Fields> {
  /** Checks nothing; see `isValid`. */
  new (values: Values<F>): Message & Values<F>;
  readonly type: string;
  readonly fields: F;
  /** Reads XML or JSON. Throws `InvalidMessage`. */
  parse<Instance>(this: Definition<Instance>, content: string | Uint8Array): Instance;
  /** What is wrong with this XML or JSON. Empty if nothing is. */
  validate(content: string | Uint8Array): readonly Issue[];
}

/** A message of a known type, whose fields are its properties. */
export abstract class Message {
  /** Gives the class to extend. `type` is the root element in XML, and the value of `"type"` in JSON. */
  static define<F extends Fields>(type: string, fields: F): MessageClass<F> {
    checkNames(type, fields);
    return class extends Message {
      static readonly type = type;
      static readonly fields = fields;

      static parse(this: Definition, content: string | Uint8Array): object {
        // biome-ignore lint/complexity/noThisInStatic: it makes an instance of the subclass.
        return readMessage(this, readDocument(content));
      }

      static validate(this: Definition, content: string | Uint8Array): readonly Issue[] {
        // biome-ignore lint/complexity/noThisInStatic: the subclass may have checks of its own.
        return issuesIn(this, content);
      }

      constructor(values: object) {
        super();
        for (const name of Object.keys(fields)) Reflect.set(this, name, Reflect.get(values, name));
      }
    } as unknown as MessageClass<F>;
  }

  get type(): string {
    return this.#definition.type;
  }

  /** Override it for rules that span several fields. Returns a sentence for each that is broken. */
  check(): readonly string[] {
    return [];
  }

  /** Whether a receiver with this class would accept its XML. */
  isValid(): boolean {
    return issuesIn(this.#definition, this.toXml()).length === 0;
  }

  toXml(): string {
    return writeXml(this.#definition, this);
  }

  toJSON(): Record<string, unknown> {
    return writeJson(this.#definition, this);
  }

  get #definition(): Definition {
    return this.constructor as unknown as Definition;
  }
}

function issuesIn(definition: Definition, content: string | Uint8Array): readonly Issue[] {
  try {
    readMessage(definition, readDocument(content));
    return [];
  } catch (error) {
    if (isInvalidMessage(error)) return error.issues;
    throw error;
  }
}

function checkNames(type: string, fields: Fields): void {
  const xmlNames = Object.entries(fields).map(([name, field]) => xmlNameOf(name, field));
  const unfit = [type, ...xmlNames].find((name) => !XML_NAME.test(name));
  if (unfit !== undefined) throw new TypeError(`"${unfit}" is not a name in XML`);
  const taken = Object.keys(fields).find((name) => name in Message.prototype);
  if (taken === undefined) return;
  throw new TypeError(`every message has a ${taken}; name the field otherwise, and give "${taken}" as its XML name`);
}
