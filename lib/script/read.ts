import { isUtf8 } from "node:buffer";
import { BrokerError, illegal } from "../errors/broker-error.ts";
import type {
  DisconnectRequest,
  EraseRequest,
  Filter,
  GetRequest,
  Selector,
  SubscribeRequest,
  UnsubscribeRequest,
} from "../generated/blastermq/v1/broker.js";
import type { Message } from "../generated/blastermq/v1/message.js";
import { compileFilters } from "../selectors/filter.ts";
import { compileQuery } from "../selectors/topic-query.ts";
import { readDisconnect } from "../xmlblaster/connect.ts";
import { COUNT, choose, parseInteger, quoted } from "../xmlblaster/elements.ts";
import { PublishReader } from "../xmlblaster/publish.ts";
import { type Query, readErase, readGet, readSubscribe, readUnsubscribe } from "../xmlblaster/queries.ts";
import { type LoginDefaults, readLogin, type ScriptLogin } from "./login.ts";
import { outline, type Part } from "./outline.ts";
import { Variables } from "./variables.ts";

/** What needs a session. */
export type Call =
  | { readonly kind: "publish" | "publishArr" | "publishOneway"; readonly messages: readonly Message[] }
  | { readonly kind: "subscribe"; readonly request: SubscribeRequest }
  | { readonly kind: "unSubscribe"; readonly request: UnsubscribeRequest }
  | { readonly kind: "get"; readonly request: GetRequest }
  | { readonly kind: "erase"; readonly request: EraseRequest }
  | { readonly kind: "disconnect"; readonly request: DisconnectRequest }
  | { readonly kind: "ping" };

export type Action =
  | Call
  | { readonly kind: "connect"; readonly login: ScriptLogin }
  | { readonly kind: "echo"; readonly message: string }
  | { readonly kind: "input"; readonly message: string; readonly delayMs: number }
  /** Until so many updates have come, if any are asked for, or the delay is over, if there is one. */
  | { readonly kind: "wait"; readonly updates: number; readonly delayMs: number };

export type Step = Action & { readonly line: number };

export interface Script {
  readonly name: string;
  readonly id: string | undefined;
  /** Each call comes after a connect. */
  readonly steps: readonly Step[];
}

export interface Surroundings {
  /** Names the script in errors. */
  readonly name: string;
  readonly variables: ReadonlyMap<string, string>;
  /** The path of each. */
  readonly attachments: ReadonlyMap<string, string>;
  readonly login: LoginDefaults;
  readFile(path: string): Promise<Buffer>;
}

/** Each turns on the variables in one place, for the rest of the script. */
const SWITCHES = [
  "replaceTokens",
  "replaceKeyTokens",
  "replaceQosTokens",
  "replaceContentTokens",
  "replaceFileContentTokens",
] as const;

const INPUT_DELAY_MS = 500;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** Checks all that can be checked without a broker, and reads the files that the script names. */
export function readScript(text: string, surroundings: Surroundings): Promise<Script> {
  return new ScriptReader(surroundings).read(text);
}

class ScriptReader {
  readonly #surroundings: Surroundings;
  readonly #variables: Variables;
  readonly #switches = new Set<(typeof SWITCHES)[number]>();
  readonly #publishes = new PublishReader();
  readonly #files = new Map<string, Buffer>();
  readonly #steps: Step[] = [];
  #login: ScriptLogin | undefined;
  /** Of the call or message being read. */
  #line = 1;

  constructor(surroundings: Surroundings) {
    this.#surroundings = surroundings;
    this.#variables = new Variables(surroundings.variables);
  }

  async read(text: string): Promise<Script> {
    const { name } = this.#surroundings;
    const root = outline(text, name);
    try {
      this.#line = root.line;
      if (root.name !== "xmlBlaster") throw illegal(`a script starts with <xmlBlaster>, not <${root.name}>`);
      for (const part of root.parts) {
        this.#line = part.line;
        const action = await this.#action(part);
        if (action !== undefined) this.#steps.push({ ...action, line: part.line });
      }
    } catch (error) {
      if (!(error instanceof BrokerError)) throw error;
      throw new BrokerError(error.code, `${name}, line ${this.#line}: ${error.message}`, { cause: error });
    }
    return { name, id: root.attributes.id, steps: this.#steps };
  }

  async #action(part: Part): Promise<Action | undefined> {
    const { name: kind, attributes } = part;
    switch (kind) {
      case "connect":
        return this.#connect(this.#query(part, ["qos"]).qos);
      case "echo":
        return { kind, message: this.#attribute(part, "message") ?? "" };
      case "input": {
        const message = this.#attribute(part, "message") ?? "Press Enter to go on.";
        return { kind, message, delayMs: this.#count(part, "delay") ?? INPUT_DELAY_MS };
      }
      case "wait": {
        const message = this.#attribute(part, "message");
        if (message !== undefined) this.#steps.push({ kind: "echo", message, line: part.line });
        return { kind, updates: this.#count(part, "updates") ?? 0, delayMs: this.#count(part, "delay") ?? 0 };
      }
      case "property":
        if (!attributes.name) throw illegal("a <property> has no name");
        return void this.#variables.set(attributes.name, part.text.trim());
      case "replaceWellknownTokens":
        return void this.#variables.addWellKnown();
      // It only adds to the log of xmlBlaster's client.
      case "dumpPublish":
        return undefined;
      default: {
        const flipped = SWITCHES.find((name) => name === kind);
        if (flipped !== undefined) return void this.#switches.add(flipped);
        if (this.#login === undefined) this.#steps.push({ ...this.#connect(""), line: part.line });
        return this.#call(part);
      }
    }
  }

  async #call(part: Part): Promise<Call> {
    const kind = part.name;
    switch (kind) {
      case "publish":
        return { kind, messages: [await this.#message(part)] };
      case "publishArr":
      case "publishOneway": {
        const messages: Message[] = [];
        for (const message of this.#partsOf(part, ["message"])) messages.push(await this.#message(message));
        return { kind, messages };
      }
      case "subscribe": {
        const request = readSubscribe(this.#query(part), this.#login?.session ?? "");
        return { kind, request: checked(request, request.options?.filters) };
      }
      case "unSubscribe": {
        const request = readUnsubscribe(this.#query(part));
        if (request.target?.$case === "selector") checked({ selector: request.target.value });
        return { kind, request };
      }
      case "get": {
        const request = readGet(this.#query(part));
        return { kind, request: checked(request, request.filters) };
      }
      case "erase":
        return { kind, request: checked(readErase(this.#query(part))) };
      case "disconnect":
        this.#login = undefined;
        return { kind, request: readDisconnect(this.#query(part, ["qos"]).qos) };
      case "ping":
        return { kind };
      default:
        throw illegal(`a script has no element <${kind}>`);
    }
  }

  /** xmlBlaster's client takes its login from these two properties. */
  #connect(qos: string): Action {
    const { login } = this.#surroundings;
    const session = login.session ?? this.#variables.get("session.name");
    this.#login = readLogin(qos, { ...login, session, password: login.password ?? this.#variables.get("passwd") });
    return { kind: "connect", login: this.#login };
  }

  async #message(message: Part): Promise<Message> {
    this.#line = message.line;
    const query = this.#query(message, ["key", "qos", "content"]);
    const content = message.parts.find(({ name }) => name === "content");
    return this.#publishes.read({ ...query, content: content ? await this.#content(content) : new Uint8Array() });
  }

  #query(call: Part, allowed = ["key", "qos"]): Query {
    const parts = this.#partsOf(call, allowed);
    const twin = parts.find((part, index) => parts.findIndex(({ name }) => name === part.name) < index);
    if (twin !== undefined) this.#refuse(twin, `<${call.name}> has a second <${twin.name}>`);
    const xmlOf = (wanted: string, replaces: boolean): string => {
      const xml = parts.find(({ name }) => name === wanted)?.outerXml ?? "";
      return replaces ? this.#variables.inXml(xml) : xml;
    };
    return {
      key: xmlOf("key", this.#switches.has("replaceKeyTokens")),
      qos: xmlOf("qos", this.#switches.has("replaceQosTokens")),
    };
  }

  async #content({ attributes, parts, text, innerXml }: Part): Promise<Buffer> {
    const replaces = this.#switches.has("replaceContentTokens");
    const replaced = (written: string): string => (replaces ? this.#variables.inText(written) : written);
    const { url, link, encoding } = attributes;
    if (url) return this.#file(replaced(url).replace(/^file:(\/\/)?/, ""));
    if (link) {
      const path = this.#surroundings.attachments.get(link);
      if (path === undefined) throw illegal(`there is no attachment ${quoted(link)}; give --attach ${link}=PATH`);
      return this.#file(path);
    }
    if (choose(encoding || "forcePlain", "the content's encoding", { base64: true, forcePlain: false })) {
      const digits = replaced(text).replace(/\s+/g, "");
      if (!BASE64.test(digits)) throw illegal(`the content is not base64: ${quoted(digits)}`);
      return Buffer.from(digits, "base64");
    }
    if (parts.length === 0) return Buffer.from(replaced(text));
    return Buffer.from(replaces ? this.#variables.inXml(innerXml) : innerXml);
  }

  async #file(path: string): Promise<Buffer> {
    const bytes = this.#files.get(path) ?? (await this.#surroundings.readFile(path));
    this.#files.set(path, bytes);
    const replaces = this.#switches.has("replaceContentTokens") || this.#switches.has("replaceFileContentTokens");
    return replaces && isUtf8(bytes) ? Buffer.from(this.#variables.inText(bytes.toString())) : bytes;
  }

  #partsOf({ name, parts }: Part, allowed: readonly string[]): Part[] {
    const stray = parts.find((part) => !allowed.includes(part.name));
    if (stray === undefined) return parts;
    return this.#refuse(stray, `<${name}> takes <${allowed.join(">, <")}>, not <${stray.name}>`);
  }

  #attribute({ attributes }: Part, name: string): string | undefined {
    const text = attributes[name];
    return text !== undefined && this.#switches.has("replaceTokens") ? this.#variables.inText(text) : text;
  }

  #count(part: Part, name: string): number | undefined {
    const text = this.#attribute(part, name)?.trim();
    return text ? parseInteger(text, `${name} of <${part.name}>`, COUNT) : undefined;
  }

  #refuse(part: Part, fault: string): never {
    this.#line = part.line;
    throw illegal(fault);
  }
}

function checked<Request extends { selector: Selector | undefined }>(
  request: Request,
  filters: readonly Filter[] = [],
): Request {
  if (!request.selector?.by?.value) throw illegal("the key has neither an oid nor a query");
  compileQuery(request.selector);
  compileFilters(filters);
  return request;
}
