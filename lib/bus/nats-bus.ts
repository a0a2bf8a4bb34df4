import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { type ConnectionOptions, connect, type NatsConnection, type Subscription } from "@nats-io/transport-node";
import { deferred } from "../async/deferred.ts";
import { type Backoff, backoffMs, pause } from "../async/retry.ts";
import { messageOf } from "../errors/broker-error.ts";
import { encode } from "../rpc/port.ts";
import type { Log } from "../service/service.ts";
import { observeDependency } from "../telemetry/observers.ts";
import type { Certificates } from "../tls/certificates.ts";
import { type PeerTlsSettings, peerCertificates } from "../tls/settings.ts";
import type { Bus, Subject } from "./bus.ts";

export interface NatsSettings extends PeerTlsSettings<"nats"> {
  /** One URL, or several with commas between. Credentials are taken from the first. */
  readonly natsUrl: string;
  readonly nodeId: string;
}

const RECONNECT: Backoff = { firstMs: 50, maxMs: 1_000 };

/** A server that has stopped reading leaves what is published in this process's memory, so only this much is. */
const MAX_UNCONFIRMED_BYTES = 32 * 1024 * 1024;
const CONFIRM_EVERY_BYTES = 1024 * 1024;

interface Link {
  readonly connection: NatsConnection;
  readonly subscriptions: Map<Listening, Subscription>;
  sentBytes: number;
  confirmedBytes: number;
  confirming: boolean;
}

interface Listening {
  readonly subject: string;
  receive(bytes: Uint8Array): void;
}

/**
 * The bus of a cluster. It reconnects by itself instead of through the NATS client, which cannot be stopped while it
 * waits for its first connection and which buffers what is published while it is away.
 */
export class NatsBus implements Bus {
  readonly #url: string;
  readonly #certificates: Certificates | undefined;
  readonly #prefix: string;
  readonly #log: Log;
  readonly #listenings = new Set<Listening>();
  readonly #stopping = new AbortController();
  #link: Link | undefined;

  constructor(settings: NatsSettings, log: Log) {
    this.#url = settings.natsUrl;
    this.#certificates = peerCertificates(settings, "nats", log);
    this.#prefix = `blastermq.${asToken(settings.nodeId)}.`;
    this.#log = log;
  }

  /** Resolves after the first attempt to connect, whatever came of it. */
  start(): Promise<void> {
    const unobserve = observeDependency("nats", () => this.#link !== undefined);
    this.#stopping.signal.addEventListener("abort", unobserve);
    const attempted = deferred();
    void this.#stayConnected(attempted.resolve);
    return attempted.promise;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#certificates?.close();
    const connection = this.#link?.connection;
    this.#link = undefined;
    await connection?.close();
  }

  publish<Event>(subject: Subject<Event>, event: Event): void {
    const link = this.#link;
    if (link === undefined || link.sentBytes - link.confirmedBytes > MAX_UNCONFIRMED_BYTES) return;
    try {
      const bytes = encode(subject.codec, event);
      const name = this.#prefix + subject.name;
      link.connection.publish(name, bytes);
      link.sentBytes += name.length + bytes.length;
      confirm(link);
    } catch (error) {
      this.#log.debug({ err: error, subject: subject.name }, "dropped an event that NATS did not take");
    }
  }

  subscribe<Event>(subject: Subject<Event>, listener: (event: Event) => void): () => void {
    const receive = (bytes: Uint8Array): void => {
      try {
        listener(subject.codec.decode(bytes));
      } catch (error) {
        this.#log.warn({ err: error, subject: subject.name }, "ignored an event that could not be read");
      }
    };
    const listening: Listening = { subject: this.#prefix + subject.name, receive };
    this.#listenings.add(listening);
    if (this.#link !== undefined) listenOn(this.#link, listening);
    return () => {
      this.#listenings.delete(listening);
      this.#link?.subscriptions.get(listening)?.unsubscribe();
      this.#link?.subscriptions.delete(listening);
    };
  }

  async #stayConnected(onAttempt: () => void): Promise<void> {
    const { signal } = this.#stopping;
    let failures = 0;
    while (!signal.aborted) {
      let reason: string;
      try {
        const connection = await connect(connectionOptions(this.#url, this.#certificates));
        if (signal.aborted) await connection.close();
        else this.#adopt(connection, failures > 0);
        failures = 0;
        onAttempt();
        reason = await untilLost(connection);
      } catch (error) {
        reason = messageOf(error);
      }
      this.#link = undefined;
      if (++failures === 1 && !signal.aborted) {
        this.#log.warn({ reason }, "NATS is out of reach; deliveries are slower until it is back");
      }
      onAttempt();
      await pause(backoffMs(failures, RECONNECT), signal);
    }
  }

  #adopt(connection: NatsConnection, afterOutage: boolean): void {
    this.#link = { connection, subscriptions: new Map(), sentBytes: 0, confirmedBytes: 0, confirming: false };
    for (const listening of this.#listenings) listenOn(this.#link, listening);
    if (afterOutage) this.#log.info("NATS is back");
  }
}

function listenOn({ connection, subscriptions }: Link, listening: Listening): void {
  if (connection.isClosed()) return;
  const subscription = connection.subscribe(listening.subject, {
    callback: (error, message) => {
      if (error === null) listening.receive(message.data);
    },
  });
  subscriptions.set(listening, subscription);
}

/** The answer to a flush shows that the server has read everything before it. */
function confirm(link: Link): void {
  const { sentBytes } = link;
  if (link.confirming || sentBytes - link.confirmedBytes < CONFIRM_EVERY_BYTES) return;
  link.confirming = true;
  link.connection.flush().then(
    () => {
      link.confirmedBytes = sentBytes;
      link.confirming = false;
      confirm(link);
    },
    () => {},
  );
}

/** Resolves with the reason. A connection whose server has gone silent may never finish closing. */
async function untilLost(connection: NatsConnection): Promise<string> {
  if (!connection.isClosed()) {
    for await (const { type } of connection.status()) {
      if (type === "staleConnection") return "the server does not answer pings";
    }
  }
  return messageOf((await connection.closed()) ?? "the server closed the connection");
}

function connectionOptions(natsUrl: string, certificates: Certificates | undefined): ConnectionOptions {
  const urls = natsUrl.split(",").map((url) => new URL(url));
  const user = decodeURIComponent(urls[0]?.username ?? "");
  const pass = decodeURIComponent(urls[0]?.password ?? "");
  // For a server that is given by its address, the client would look for the name localhost in the certificate.
  const checkAnyName = (_: string, certificate: PeerCertificate): Error | undefined => {
    const faults = urls.map(({ hostname }) => checkServerIdentity(hostname.replace(/^\[|]$/g, ""), certificate));
    return faults.includes(undefined) ? undefined : faults[0];
  };
  const tls = { ...certificates?.options, checkServerIdentity: checkAnyName };
  return {
    servers: urls.map(({ host }) => host),
    ...(pass !== "" ? { user, pass } : user !== "" && { token: user }),
    ...((certificates !== undefined || urls.some(({ protocol }) => protocol === "tls:")) && { tls }),
    reconnect: false,
    timeout: 3_000,
    pingInterval: 5_000,
  };
}

/** Dots, spaces and wildcards would change what a subject means. */
function asToken(text: string): string {
  return text.replace(/[^\w-]/g, (character) => `%${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
