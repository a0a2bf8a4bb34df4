import { type MethodDefinition, Server } from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import { BrokerServiceDefinition } from "../../../lib/generated/blastermq/v1/broker.js";
import { ManagementServiceDefinition } from "../../../lib/generated/blastermq/v1/management.js";
import { FILE_DESCRIPTORS } from "../../../lib/generated/descriptors.ts";
import type { Readiness } from "../../../lib/health/readiness.ts";
import { grpcMethods } from "../../../lib/rpc/grpc-methods.ts";
import { addHealth, closeServer, type Health, listen, publicEntrance } from "../../../lib/rpc/listener.ts";
import type { ServiceDefinition } from "../../../lib/rpc/port.ts";
import { Lobby } from "../../../lib/security/lobby.ts";
import { checksLogins } from "../../../lib/security/settings.ts";
import type { Certificates } from "../../../lib/tls/certificates.ts";
import { listenerCertificates } from "../../../lib/tls/settings.ts";
import type { GatewayPorts } from "../core.ts";
import type { GatewaySettings } from "../settings.ts";
import type { Verbs } from "../verbs.ts";
import { admitting, type ConnectionOf } from "./admission.ts";
import { brokerHandlers } from "./handlers.ts";
import { managementHandlers } from "./management.ts";
import { requestGuard } from "./request-guard.ts";
import type { LongCall } from "./stream.ts";

const MIB = 1024 * 1024;
const DRAIN_GRACE_MS = 5_000;

/** The public gRPC API, with health and reflection. */
export class GrpcListener {
  /** HOST:PORT, once it has started. */
  address = "";
  readonly #settings: GatewaySettings;
  readonly #readiness: Readiness;
  readonly #server: Server;
  readonly #lobby: Lobby;
  readonly #certificates: Certificates | undefined;
  readonly #health: Health;
  readonly #longCalls = new Set<LongCall>();

  constructor(
    verbs: Verbs,
    { readiness, admin, bus, log }: GatewayPorts & { readiness: Readiness },
    settings: GatewaySettings,
  ) {
    this.#readiness = readiness;
    this.#settings = settings;
    this.#lobby = new Lobby(settings, log, { dropsOverdue: checksLogins(settings) });
    this.#certificates = listenerCertificates(settings, "grpc", log);
    // With room to spare, so that a content somewhat too large is refused with its own size and limit.
    const maxRequestBytes = settings.maxContentBytes + settings.maxMetadataBytes + 16 * MIB;
    this.#server = new Server({
      interceptors: [requestGuard(maxRequestBytes, settings.frameTimeoutMs)],
      "grpc.max_receive_message_length": maxRequestBytes,
      "grpc.keepalive_time_ms": settings.pingIntervalMs,
      "grpc.keepalive_timeout_ms": settings.pingTimeoutMs,
      "grpc.enable_channelz": 0,
    });
    const track = (call: LongCall): void => {
      this.#longCalls.add(call);
      void call.finished.then(() => this.#longCalls.delete(call));
    };
    const connectionOf: ConnectionOf = (call) => this.#lobby.at(call.getPeer());
    const handlers = brokerHandlers(verbs, { settings, log, connectionOf, track });
    this.#server.addService(
      methodsOnBytes(BrokerServiceDefinition),
      admitting(handlers, verbs.connections, connectionOf),
    );
    this.#server.addService(
      methodsOnBytes(ManagementServiceDefinition),
      managementHandlers({ admin, bus, log, connectionOf, track }),
    );
    this.#health = addHealth(this.#server)("", BrokerServiceDefinition.fullName);
    const fileDescriptorProtos = FILE_DESCRIPTORS.map((file) => Buffer.from(file, "base64"));
    new ReflectionService({ all: { format: "", type: {}, fileDescriptorProtos } } as never).addToServer(this.#server);
  }

  async start(): Promise<void> {
    const { host, grpcPort } = this.#settings;
    const entrance = publicEntrance(this.#lobby, this.#certificates);
    this.address = await listen(this.#server, host, grpcPort, "--grpc-port", entrance);
    this.#health.setServing(this.#readiness.ready);
    this.#readiness.on("change", this.#health.setServing);
  }

  /** Resolves once the connections are closed. Calls may still be clearing up behind them. */
  async close(): Promise<void> {
    this.#readiness.off("change", this.#health.setServing);
    this.#health.setServing(false);
    this.#certificates?.close();
    const closed = closeServer(this.#server, DRAIN_GRACE_MS);
    for (const call of this.#longCalls) call.drain();
    await closed;
  }

  async callsFinished(): Promise<void> {
    await Promise.all([...this.#longCalls].map(({ finished }) => finished));
  }
}

function methodsOnBytes(service: ServiceDefinition): Record<string, MethodDefinition<Buffer, Buffer>> {
  const same = (bytes: Buffer): Buffer => bytes;
  const codecs = {
    requestSerialize: same,
    requestDeserialize: same,
    responseSerialize: same,
    responseDeserialize: same,
  };
  const methods = Object.entries(grpcMethods(service));
  return Object.fromEntries(methods.map(([name, method]) => [name, { ...method, ...codecs }]));
}
