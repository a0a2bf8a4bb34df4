import { illegal } from "../../../lib/errors/broker-error.ts";
import { escapeText } from "../../../lib/xml/escape.ts";
import { LONG_OR_NEVER, parseInteger, quoted, readDocument } from "../../../lib/xmlblaster/elements.ts";
import type { Peer, XmlBlasterBroker } from "../xmlblaster/broker.ts";
import type { Connected } from "../xmlblaster/logins.ts";
import { asText, asUnit, asUnits, messageValue } from "./arguments.ts";
import { callbackError } from "./faults.ts";
import type { XmlRpcSettings } from "./settings.ts";
import { SingleChannels } from "./single-channels.ts";
import type { MethodCall, Value } from "./values.ts";

/** Short enough for the idle timeouts of proxies. */
const MAX_POLL_MS = 30_000;

/** The client at the other end of one request. */
export interface Requester {
  readonly peer: Peer;
  readonly gone: AbortSignal;
  afterReply(action: () => void): void;
}

/** Its arguments by name. */
interface Arguments {
  /** One that the form which was called lacks is nil. */
  value(name: string): Value;
  text(name: string): string;
}

interface Method {
  /** The names of the parameters, for each number of them that is accepted. */
  readonly forms: readonly (readonly string[])[];
  run(args: Arguments, requester: Requester): Value | Promise<Value>;
}

/** xmlBlaster's XML-RPC methods. */
export class Methods {
  readonly #broker: XmlBlasterBroker;
  readonly #table: ReadonlyMap<string, Method>;

  constructor(broker: XmlBlasterBroker, settings: XmlRpcSettings) {
    const channels = new SingleChannels(broker, settings.callbackTimeoutMs);
    this.#broker = broker;
    this.#table = new Map(
      Object.entries({
        ...sessionMethods(broker, channels, settings.maxMetadataBytes),
        ...messageMethods(broker),
        ...pollingMethods(channels),
      }),
    );
  }

  async invoke({ method: name, params }: MethodCall, requester: Requester): Promise<Value> {
    const method = this.#table.get(name);
    if (method === undefined) throw illegal(whyUnknown(name));
    const form = method.forms.find(({ length }) => length === params.length);
    if (form === undefined) {
      const forms = method.forms.map((names) => `(${names.join(", ")})`).join(" or ");
      throw illegal(`${name} takes ${forms}, not ${params.length} arguments`);
    }
    const value = (parameter: string): Value => params[form.indexOf(parameter)] ?? null;
    const text = (parameter: string): string => asText(value(parameter), `the ${parameter} of ${name}`);
    if (form[0] === "sessionId") await this.#broker.admit(requester.peer.connection, text("sessionId"));
    return method.run({ value, text }, requester);
  }
}

function whyUnknown(name: string): string {
  if (name.includes(".xmlScriptInvoke"))
    return "scripts are not taken over XML-RPC; set the client's xmlScript to false";
  if (name === "xmlBlaster.toXml") return "there is no dump of the broker's state; ask with __cmd: commands";
  return `there is no method ${quoted(name)}`;
}

/** `signatures` are lists of parameters, with spaces between. */
function method(signatures: string[], run: Method["run"]): Method {
  return { forms: signatures.map((signature) => signature.split(" ").filter(Boolean)), run };
}

function sessionMethods(broker: XmlBlasterBroker, channels: SingleChannels, maxBytes: number): Record<string, Method> {
  const opened = async (login: Promise<Connected>, requester: Requester): Promise<Connected> => {
    const connected = await login;
    requester.afterReply(connected.startUpdates);
    return connected;
  };
  const ping = method(["qos", ""], () => broker.ping());
  // A session is resumed by the name and the secret in the QoS, so the sessionId beside it adds nothing.
  const connectForms = ["qos", "sessionId qos"];
  return {
    "authenticate.connect": method(connectForms, async ({ text }, requester) => {
      return (await opened(broker.connect(text("qos"), requester.peer), requester)).qos;
    }),
    "authenticate.connectSingleChannel": method(connectForms, async ({ text }, requester) => {
      return (await opened(channels.connect(text("qos"), requester.peer), requester)).qos;
    }),
    "authenticate.login": method(["name password qos sessionId"], async ({ text }, requester) => {
      const qos = withCredentials(text("qos"), text("name"), text("password"), maxBytes);
      return (await opened(broker.connect(qos, requester.peer), requester)).secret;
    }),
    "authenticate.disconnect": method(["sessionId qos"], ({ text }) =>
      broker.disconnect(text("sessionId"), text("qos")),
    ),
    "authenticate.logout": method(["sessionId"], ({ text }) => broker.disconnect(text("sessionId"), "")),
    "authenticate.ping": ping,
    "xmlBlaster.ping": ping,
  };
}

/** Coming last, they outrank any that the QoS has. In base64, the password keeps its spaces. */
function withCredentials(qos: string, name: string, password: string, maxBytes: number): string {
  const fields = `<user>${escapeText(name)}</user><passwd>__base64:${Buffer.from(password).toString("base64")}</passwd>`;
  return `<qos>${readDocument(qos, "qos", maxBytes).innerXml}<securityService>${fields}</securityService></qos>`;
}

function messageMethods(broker: XmlBlasterBroker): Record<string, Method> {
  const query = (verb: "subscribe" | "unSubscribe" | "erase"): Method =>
    method(["sessionId key qos"], ({ text }) => broker[verb](text("sessionId"), text("key"), text("qos")));
  return {
    "xmlBlaster.subscribe": query("subscribe"),
    "xmlBlaster.unSubscribe": query("unSubscribe"),
    "xmlBlaster.erase": query("erase"),
    "xmlBlaster.get": method(["sessionId key qos", "sessionId key qos asString"], async ({ text }, { gone }) => {
      const asString = text("asString") === "true";
      const units = await broker.get(text("sessionId"), text("key"), text("qos"), gone);
      return units.map((unit) => messageValue(unit, asString));
    }),
    "xmlBlaster.publish": method(["sessionId key content qos", "sessionId message"], async ({ text, value }) => {
      const unit = asUnit(value("message") ?? [value("key"), value("content"), value("qos")]);
      const [reply = ""] = await broker.publish(text("sessionId"), [unit]);
      return reply;
    }),
    "xmlBlaster.publishArr": method(["sessionId messages"], ({ text, value }) =>
      broker.publish(text("sessionId"), asUnits(value("messages"))),
    ),
    "xmlBlaster.publishOneway": method(["sessionId messages"], async ({ text, value }) => {
      // Pings name no session, so without this a client that only sends oneway would never learn that its own has ended.
      await broker.publish(text("sessionId"), []);
      await broker.publishOneway(text("sessionId"), asUnits(value("messages")));
      return "";
    }),
  };
}

function pollingMethods(channels: SingleChannels): Record<string, Method> {
  return {
    "xmlBlaster.updateRequest": method(["sessionId waitMillis asString"], async ({ text }, { gone }) => {
      const asked = parseInteger(text("waitMillis"), "waitMillis", LONG_OR_NEVER);
      const asString = text("asString") === "true";
      const handout = await channels.poll(
        text("sessionId"),
        asked < 0 ? MAX_POLL_MS : Math.min(asked, MAX_POLL_MS),
        gone,
      );
      if (handout === undefined) return null;
      return [handout.method, handout.id, handout.units.map((unit) => messageValue(unit, asString))];
    }),
    "xmlBlaster.updateAckOrException": method(["sessionId id replies error"], ({ text }) => {
      const error = text("error");
      channels.lineOf(text("sessionId"))?.answer(text("id"), error === "" ? undefined : callbackError(error));
      return "";
    }),
    // The line stays, since losing it could end the session ahead of the disconnect that follows.
    "xmlBlaster.shutdownCb": method(["sessionId"], ({ text }) => {
      channels.lineOf(text("sessionId"))?.endPolls();
      return "";
    }),
  };
}
