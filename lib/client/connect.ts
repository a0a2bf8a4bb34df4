import { backoffMs, pause } from "../async/retry.ts";
import { mustBe, optionalFlag } from "./core/checks.ts";
import { Client } from "./core/client.ts";
import { type ClientOptions, type ErrorListener, readOptions } from "./core/options.ts";
import type { Journal } from "./core/outbox.ts";
import type { QueueLimits } from "./core/session-options.ts";
import type { ClientTracing } from "./core/tracing.ts";
import type { Transport } from "./core/transport.ts";
import { type GrpcOptions, grpcTransport } from "./grpc-transport.ts";

export interface ConnectOptions extends ClientOptions, GrpcOptions {
  /** In place of `server` or `channel`: another way to the broker, which the application closes itself. */
  readonly transport?: Transport;
  /** False keeps publishes and handlers out of the traces of an OpenTelemetry SDK that the application has registered. */
  readonly tracing?: boolean;
  /** Holds publishes until the broker has acknowledged them. Default: in memory, 100,000 entries and 64 MiB. */
  readonly outbox?: QueueLimits & {
    /** Keeps the outbox on disk as well, where the next client that opens this directory finds what was left. */
    readonly directory?: string;
  };
}

/** Where every copy of `@opentelemetry/api` keeps what has been registered. */
const OPEN_TELEMETRY = Symbol.for("opentelemetry.js.api.1");

const FIRST_RECONNECT_DELAY_MS = 50;

/** Opens or resumes a session. Unless `startOffline` is set, this rejects if the first attempt fails. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  if (typeof options !== "object" || options === null) throw mustBe("the options", "{ server, ... }", options);
  const settings = readOptions(options);
  const { onState, onError = warn } = options;
  const backoff = { firstMs: FIRST_RECONNECT_DELAY_MS, maxMs: settings.maxReconnectDelayMs };
  return Client.open(settings, {
    tracing: await tracingOf(options),
    ...transportOf(options),
    journal: await journalIn(options.outbox?.directory, onError),
    backOff: (failures, signal) => pause(backoffMs(failures, backoff), signal),
    onState,
    onError,
  });
}

function transportOf(options: ConnectOptions): { transport: Transport; release(): void } {
  if (options.transport === undefined) {
    const transport = grpcTransport(options);
    return { transport, release: () => transport.close() };
  }
  const rival = options.server ?? options.channel;
  if (rival !== undefined) throw mustBe("server and channel", "left out beside a transport", rival);
  return { transport: options.transport, release() {} };
}

/** An application that does not trace loads nothing for it. */
async function tracingOf({ tracing = true }: ConnectOptions): Promise<ClientTracing | undefined> {
  if (!optionalFlag("tracing", tracing) || Reflect.get(globalThis, OPEN_TELEMETRY)?.trace === undefined)
    return undefined;
  const { OpenTelemetryTracing } = await import("./open-telemetry.ts");
  return new OpenTelemetryTracing();
}

async function journalIn(directory: string | undefined, report: ErrorListener): Promise<Journal | undefined> {
  if (directory === undefined) return undefined;
  if (typeof directory !== "string" || directory === "") throw mustBe("outbox.directory", "a path", directory);
  const { openDiskJournal } = await import("./disk-journal.ts");
  return openDiskJournal(directory, report);
}

/** One error may stand for every message of an outbox. */
const warned = new WeakSet<Error>();

function warn(error: Error): void {
  if (!warned.has(error)) process.emitWarning(error);
  warned.add(error);
}
