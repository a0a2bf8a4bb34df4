import { badSetting } from "../errors/broker-error.ts";
import { Adaptor, type AdaptorContext, type AnyMessage } from "./adaptor.ts";
import { localName, readDocument } from "./document.ts";
import { type Definition, isDefinition } from "./fields.ts";
import { genericMessage } from "./generic-message.ts";
import { pascalCase } from "./names.ts";
import { readMessage } from "./reader.ts";

export type AdaptorClass = new (context: AdaptorContext) => Adaptor;

const FALLBACK = "ApplicationAdaptor";

/** Which class reads a message and which handles it, by their names: `order` is an `Order`, for `OrderAdaptor`. */
export class Routes {
  readonly #messages = new Map<string, Definition<AnyMessage>>();
  readonly #adaptors = new Map<string, AdaptorClass>();

  /** Takes what a project's modules export, and passes over all but message classes and adaptors. */
  constructor(exported: Iterable<unknown>) {
    for (const value of new Set(exported)) {
      if (isDefinition(value)) add(this.#messages, localName(value.type), value as Definition<AnyMessage>, "message");
      else if (isAdaptorClass(value)) add(this.#adaptors, value.name, value, "adaptor");
    }
  }

  get fallback(): AdaptorClass {
    return this.#adaptors.get(FALLBACK) ?? Unhandled;
  }

  /** Throws `InvalidMessage`. */
  read(content: string | Uint8Array, contentType?: string): AnyMessage {
    const document = readDocument(content, contentType);
    const definition = this.#messages.get(document.type ?? "");
    return definition === undefined ? genericMessage(document) : readMessage(definition, document);
  }

  adaptorFor(message: AnyMessage): AdaptorClass {
    const name = "toXml" in message ? message.constructor.name : pascalCase(message.type ?? "");
    // Or a publisher could pick a type such as `Order` and reach `OrderAdaptor` without the checks of `order`.
    const isPosing = !("toXml" in message) && [...this.#messages.values()].some((known) => known.name === name);
    return (name !== "" && !isPosing && this.#adaptors.get(`${name}Adaptor`)) || this.fallback;
  }
}

class Unhandled extends Adaptor {
  process({ type }: AnyMessage): void {
    this.log.warn("no adaptor handles this message", { type });
  }
}

function isAdaptorClass(value: unknown): value is AdaptorClass {
  return typeof value === "function" && typeof value.prototype?.process === "function";
}

function add<Class>(classes: Map<string, Class>, name: string, added: Class, what: string): void {
  if (classes.has(name)) throw badSetting(`two classes are the ${what} ${name}`);
  classes.set(name, added);
}
