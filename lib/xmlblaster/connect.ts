import { readPluginNames } from "../dispatch/rules-names.ts";
import { BrokerError } from "../errors/broker-error.ts";
import type { ConnectRequest, DisconnectRequest } from "../generated/blastermq/v1/broker.js";
import type { Property } from "../generated/blastermq/v1/message.js";
import { type DeliveryOptions, Overflow, type QueueOptions } from "../generated/blastermq/v1/session.js";
import { parseSessionName } from "../sessions/session-name.ts";
import { parseXml, type XmlElement } from "../xml/parse.ts";
import {
  attributeOf,
  booleanOf,
  COUNT,
  COUNT_OR_ALL,
  COUNT_OR_NONE,
  childOf,
  choose,
  DEFAULT_MAX_XML_BYTES,
  flagOf,
  integerOf,
  LONG_OR_NEVER,
  queueOf,
  type Range,
  readDocument,
  textOf,
} from "./elements.ts";
import { nativeName } from "./names.ts";
import { readProperties } from "./properties.ts";

const DEFAULT_DELAY_MS = 60_000;
const DEFAULT_PING_INTERVAL_MS = 60_000;
const STOCK_QUEUE_TYPE = /^(RAM|JDBC|CACHE|undef)(,.*)?$/i;
const BASE64_MARKER = "__base64:";

const QUEUE_LIMIT: Range = { min: 1, max: LONG_OR_NEVER.max, strict: true };
const TIMEOUT: Range = { min: 0, max: LONG_OR_NEVER.max };

export const OVERFLOW_RULES = {
  deadMessage: Overflow.DEAD_MESSAGE,
  discardOldest: Overflow.DISCARD_OLDEST,
  exception: Overflow.EXCEPTION,
} as const;

export interface CallbackRequest {
  /** The protocol, such as `SOCKET` or `XMLRPC`. */
  readonly type: string;
  readonly address: string;
  /** Passed back with each update. */
  readonly secret: string;
  /** -1 means for ever. */
  readonly retries: number;
  readonly delayMs: number;
  /** 0 means never. */
  readonly pingIntervalMs: number;
}

export interface ConnectQos {
  /** It leaves the link grace open, and the timeout and the queues' limits unless the client has stated them. */
  readonly request: ConnectRequest;
  readonly callback: CallbackRequest | undefined;
  /** They mean nothing to the broker, and come back in the reply. */
  readonly properties: ReadonlyMap<string, Property>;
}

/** Every switch is stated, because a login that resumes a session replaces its settings. */
export function readConnect(xml: string, maxBytes = DEFAULT_MAX_XML_BYTES): ConnectQos {
  const qos = readDocument(xml, "qos", maxBytes);
  const { login, password } = readCredentials(childOf(qos, "securityService"));
  const session = childOf(qos, "session");
  const sessionName = nativeName(attributeOf(session, "name") ?? login);
  const queue = queueOf(qos, "callback");
  const subjectQueue = queueOf(qos, "subject");
  const callback = childOf(queue, "callback") ?? childOf(qos, "callback");
  return {
    request: {
      sessionName,
      user: parseSessionName(nativeName(login)).user,
      password,
      options: {
        // The Java client's `persistent` setting also reaches sessions that could never be found again.
        durable: flagOf(qos, "persistent") === true && parseSessionName(sessionName).number > 0,
        timeoutMs: integerOf(session, "timeout", TIMEOUT),
        linkGraceMs: undefined,
        queue: readQueue(queue),
        delivery: readDelivery(callback),
        retry: undefined,
        queueImplementation: (attributeOf(queue, "type") ?? "").replace(STOCK_QUEUE_TYPE, ""),
        refuseAddressed: flagOf(qos, "ptp") === false || flagOf(callback, "ptp") === false,
        sameClientOnly: booleanOf(session, "reconnectSameClientOnly") ?? false,
        singleSubscriptions: flagOf(qos, "duplicateUpdates") === false,
        subjectQueue: subjectQueue && { ...readQueue(subjectQueue), onOverflow: Overflow.UNSPECIFIED },
      },
      maxSessions: integerOf(session, "maxSessions", COUNT),
      clearSessions: booleanOf(session, "clearSessions") ?? false,
      resumeSecret: attributeOf(session, "sessionId") ?? "",
    },
    callback: callback && readCallback(callback),
    properties: readProperties(qos),
  };
}

export function readDisconnect(xml: string, maxBytes = DEFAULT_MAX_XML_BYTES): DisconnectRequest {
  const qos = readDocument(xml, "qos", maxBytes);
  return {
    clearSessions: flagOf(qos, "clearSessions") ?? false,
    keepSubjectQueue: flagOf(qos, "deleteSubjectQueue") === false,
  };
}

/** The login is a user's name or a session's. */
function readCredentials(service: XmlElement | undefined): { login: string; password: string } {
  choose(attributeOf(service, "type") ?? "htpasswd", "the security plugin", { htpasswd: true }, "user.configuration");
  // Most clients wrap the two elements in CDATA.
  const fields = childOf(service, "user") ? service : parseXml(`<_>${textOf(service)}</_>`, "the securityService");
  const login = textOf(childOf(fields, "user")).trim();
  if (login === "") {
    throw new BrokerError(
      "user.security.authentication.accessDenied",
      "the QoS names no user; add <securityService type='htpasswd'> with <user> and <passwd>",
    );
  }
  const password = textOf(childOf(fields, "passwd")).trim();
  if (!password.startsWith(BASE64_MARKER)) return { login, password };
  return { login, password: Buffer.from(password.slice(BASE64_MARKER.length), "base64").toString() };
}

function readQueue(queue: XmlElement | undefined): QueueOptions {
  choose(attributeOf(queue, "onFailure") ?? "deadMessage", "onFailure", { deadMessage: true });
  return {
    maxEntries: integerOf(queue, "maxEntries", QUEUE_LIMIT),
    maxBytes: integerOf(queue, "maxBytes", QUEUE_LIMIT),
    onOverflow: choose(attributeOf(queue, "onOverflow") ?? "deadMessage", "onOverflow", OVERFLOW_RULES),
  };
}

function readDelivery(callback: XmlElement | undefined): DeliveryOptions {
  const burstMode = childOf(callback, "burstMode");
  // xmlBlaster writes "no bound" as -1. With a bound of 0 it still sends one message.
  const bound = (name: string, absent: number): number =>
    Math.max(0, (integerOf(burstMode, name, COUNT_OR_ALL) ?? absent) || 1);
  return {
    paused: booleanOf(callback, "dispatcherActive") === false,
    oneway: booleanOf(callback, "oneway") ?? false,
    collectMs: integerOf(burstMode, "collectTime", COUNT_OR_NONE) ?? 0,
    maxBatchEntries: bound("maxEntries", 1),
    maxBatchBytes: bound("maxBytes", -1),
    plugins: readPluginNames(attributeOf(callback, "dispatchPlugin") ?? "default"),
  };
}

function readCallback(callback: XmlElement): CallbackRequest {
  return {
    type: attributeOf(callback, "type") ?? "",
    address: textOf(callback).trim(),
    secret: attributeOf(callback, "sessionId") ?? "unknown",
    retries: integerOf(callback, "retries", COUNT_OR_ALL) ?? 0,
    delayMs: integerOf(callback, "delay", COUNT_OR_NONE) || DEFAULT_DELAY_MS,
    pingIntervalMs: integerOf(callback, "pingInterval", COUNT_OR_NONE) ?? DEFAULT_PING_INTERVAL_MS,
  };
}
