import { isIP } from "node:net";
import { checkServerIdentity, createSecureContext } from "node:tls";
import {
  type ChannelCredentials,
  type ChannelInterface,
  type ChannelOptions,
  Client,
  connectivityState,
  credentials,
  Metadata,
  type MethodDefinition,
  type ServiceError,
} from "@grpc/grpc-js";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { BrokerServiceDefinition } from "../generated/blastermq/v1/broker.js";
import { formatAddress, parseAddress } from "../rpc/address.ts";
import { grpcMethods } from "../rpc/grpc-methods.ts";
import { fromStatus, SESSION_KEY } from "../rpc/status.ts";
import { MAX_DELAY_MS, mustBe, optionalNumber } from "./core/checks.ts";
import type { Call, CallListener, Method, Request, Response, Transport } from "./core/transport.ts";

/** Certificates and keys are in PEM. */
export interface TlsOptions {
  /** The authorities to trust. Default: Node's. */
  readonly ca?: string | Buffer;
  /** These two are for a broker that asks its clients for a certificate. */
  readonly cert?: string | Buffer;
  readonly key?: string | Buffer;
  readonly passphrase?: string;
  /** What the broker's certificate must be valid for. Default: the host in `server`. */
  readonly serverName?: string;
}

export interface GrpcOptions {
  /** HOST:PORT. Default: 127.0.0.1:50051. */
  readonly server?: string;
  /** Default: false. */
  readonly tls?: boolean | TlsOptions;
  /** In place of `server`: a channel that the application has configured, and closes itself. */
  readonly channel?: ChannelInterface;
  /** How often the connection is tested. Default: 30 seconds. */
  readonly pingIntervalMs?: number;
  /** The connection counts as broken when a ping has had no answer for this long. Default: 20 seconds. */
  readonly pingTimeoutMs?: number;
}

const DEFAULT_SERVER = "127.0.0.1:50051";
const METHODS = grpcMethods(BrokerServiceDefinition);
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\]):/;

/** The default transport. An application that makes one, to wrap it or share it among clients, also closes it. */
export function grpcTransport(options: GrpcOptions = {}): Transport & { close(): void } {
  return new GrpcTransport(options);
}

class GrpcTransport implements Transport {
  readonly #server: string;
  readonly #ownsChannel: boolean;
  readonly #dial: () => Client;
  #client: Client | undefined;
  /** A call on the present channel has failed or was given up. */
  #troubled = false;

  constructor(options: GrpcOptions) {
    const { channel, server = DEFAULT_SERVER } = options;
    this.#ownsChannel = channel === undefined;
    if (channel === undefined) {
      const address = typeof server === "string" ? parseAddress(server) : undefined;
      if (address === undefined) throw mustBe("server", "HOST:PORT", server);
      this.#server = formatAddress(address);
      const [channelCredentials, naming] = securityOf(address.host, options.tls);
      const channelOptions = { ...channelOptionsFor(this.#server, options), ...naming };
      this.#dial = () => new Client(`dns:${this.#server}`, channelCredentials, channelOptions);
    } else {
      if (options.server !== undefined) throw mustBe("server", "left out beside a channel", server);
      if (options.tls) throw mustBe("tls", "left out beside a channel", true);
      this.#server = channel.getTarget();
      this.#dial = () => new Client(this.#server, credentials.createInsecure(), { channelOverride: channel });
    }
  }

  open<Name extends Method>(method: Name, secret: string, listener: CallListener<Name>): Call<Name> {
    if (method === "connect") this.#dropStaleChannel();
    this.#client ??= this.#dial();
    const client = this.#client;
    const definition = METHODS[method] as MethodDefinition<Request<Name>, Response<Name>>;
    const { path, requestSerialize, responseDeserialize } = definition;
    const metadata = new Metadata();
    if (secret !== "") metadata.set(SESSION_KEY, secret);
    // On the wire every kind of call is a stream in both directions.
    const stream = client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, metadata);
    let failure: BrokerError | undefined;
    stream.on("data", (response) => listener.received(response));
    stream.on("drain", () => listener.drained());
    stream.on("error", (error: ServiceError) => {
      failure = this.#explain(error);
      if (failure.retryable && client === this.#client) this.#troubled = true;
    });
    // Unlike the error, this comes after the responses that were buffered.
    stream.on("end", () => listener.ended(failure));
    return { send: (request) => stream.write(request), finish: () => stream.end(), cancel: () => stream.cancel() };
  }

  close(): void {
    if (this.#ownsChannel) this.#client?.close();
    this.#client = undefined;
    this.#troubled = false;
  }

  /**
   * A channel that has failed retries at a pace of its own, remembers addresses, and waits for ever on a peer that
   * accepts a connection and then says nothing. A new one for each attempt leaves all that to the client.
   */
  #dropStaleChannel(): void {
    const state = this.#client?.getChannel().getConnectivityState(false);
    if (this.#troubled && state !== connectivityState.READY) this.close();
  }

  #explain(cause: ServiceError): BrokerError {
    const error = fromStatus(cause);
    if (error.code !== "communication.noConnection") return error;
    const message = `no connection to the broker at ${this.#server} (${reasonIn(cause.details)})`;
    return new BrokerError(error.code, message, { cause });
  }
}

function securityOf(host: string, tls: GrpcOptions["tls"] = false): [ChannelCredentials, ChannelOptions] {
  if (tls === false) return [credentials.createInsecure(), {}];
  if (tls !== true && (typeof tls !== "object" || tls === null))
    throw mustBe("tls", "true or { ca, cert, key }", typeof tls);
  const { ca, cert, key, passphrase, serverName = host } = tls === true ? {} : tls;
  // Node ignores what it cannot read here, such as a path, and would then trust nobody.
  if (ca !== undefined && !String(ca).includes("-----BEGIN "))
    throw mustBe("tls.ca", "the content of a PEM file", String(ca).slice(0, 80));
  try {
    const secured = credentials.createFromSecureContext(createSecureContext({ ca, cert, key, passphrase }), {
      checkServerIdentity: (_, certificate) => checkServerIdentity(serverName, certificate),
    });
    // gRPC always sends a name in the handshake, where an address is not allowed.
    return [secured, { "grpc.ssl_target_name_override": isIP(serverName) === 0 ? serverName : "blastermq" }];
  } catch (cause) {
    throw new BrokerError("user.illegalArgument", `tls.cert and tls.key cannot be used: ${messageOf(cause)}`, {
      cause,
    });
  }
}

/** gRPC wraps the system's reason in several sentences of its own. */
function reasonIn(details: string): string {
  return (
    /\bE(?:AI_)?[A-Z]{4,}\b/.exec(details)?.[0] ?? details.replace(/^.*Last error: |\.? Resolution note:.*$/gs, "")
  );
}

function channelOptionsFor(server: string, { pingIntervalMs, pingTimeoutMs }: GrpcOptions): ChannelOptions {
  return {
    // The broker bounds what it sends, by a limit that its operator may raise.
    "grpc.max_receive_message_length": -1,
    "grpc.keepalive_time_ms": optionalNumber("pingIntervalMs", pingIntervalMs, 1, MAX_DELAY_MS) ?? 30_000,
    "grpc.keepalive_timeout_ms": optionalNumber("pingTimeoutMs", pingTimeoutMs, 1, MAX_DELAY_MS) ?? 20_000,
    // Or a new channel would inherit the failed connection of the last.
    "grpc.use_local_subchannel_pool": 1,
    // gRPC would keep a copy of what a stream has sent.
    "grpc.enable_retries": 0,
    "grpc.enable_channelz": 0,
    "grpc.enable_http_proxy": LOOPBACK.test(server) ? 0 : 1,
    "grpc.service_config_disable_resolution": 1,
    "grpc-node.flow_control_window": 1024 * 1024,
  };
}
