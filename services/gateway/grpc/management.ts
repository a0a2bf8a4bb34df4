import { once } from "node:events";
import {
  type handleUnaryCall,
  Metadata,
  type ServerUnaryCall,
  type ServerWritableStream,
  type UntypedServiceImplementation,
} from "@grpc/grpc-js";
import type { Bus } from "../../../lib/bus/bus.ts";
import { asBrokerError, tooLarge } from "../../../lib/errors/broker-error.ts";
import type { ManageResponse } from "../../../lib/generated/blastermq/internal/v1/admin.js";
import {
  ManagementServiceDefinition,
  WatchNotificationsRequest,
  WatchNotificationsResponse,
} from "../../../lib/generated/blastermq/v1/management.js";
import { filterIn, notificationMessage } from "../../../lib/notifications/messages.ts";
import { fromRecord } from "../../../lib/notifications/notification.ts";
import { NOTIFICATION_RAISED } from "../../../lib/notifications/notifier.ts";
import { Watcher } from "../../../lib/notifications/watcher.ts";
import { decode } from "../../../lib/rpc/decode.ts";
import { asBuffer, encode } from "../../../lib/rpc/port.ts";
import { toStatus } from "../../../lib/rpc/status.ts";
import { abortOnExpiry } from "../../../lib/security/expiry.ts";
import type { AdminPort, Log } from "../../../lib/service/service.ts";
import type { ConnectionOf } from "./admission.ts";
import { fail, type LongCall, shuttingDown } from "./stream.ts";

const MAX_REQUEST_BYTES = 1024 * 1024;

type WatchCall = ServerWritableStream<Buffer, Buffer>;

interface Context {
  readonly admin: AdminPort;
  readonly bus: Bus;
  readonly log: Log;
  readonly connectionOf: ConnectionOf;
  track(call: LongCall): void;
}

/** The public ManagementService. The admin service reads its requests, and checks who is asking. */
export function managementHandlers({ admin, bus, log, connectionOf, track }: Context): UntypedServiceImplementation {
  const { watchNotifications: _, ...unary } = ManagementServiceDefinition.methods;

  async function forward(
    method: string,
    request: Buffer,
    call: ServerUnaryCall<Buffer, Buffer> | WatchCall,
  ): Promise<ManageResponse> {
    if (call.request.length > MAX_REQUEST_BYTES) throw tooLarge("the request", call.request.length, MAX_REQUEST_BYTES);
    const [authorization = ""] = call.metadata.get("authorization");
    const connection = connectionOf(call);
    const peer = connection?.address ?? "";
    try {
      const response = await admin.manage({ method, request, authorization: String(authorization), peer });
      connection?.vouch();
      return response;
    } catch (error) {
      if (asBrokerError(error) !== error) log.error({ err: error, method }, "a call has failed");
      throw error;
    }
  }

  function forwarding(method: string): handleUnaryCall<Buffer, Buffer> {
    return (call, respond) => {
      forward(method, call.request, call).then(
        ({ response }) => respond(null, asBuffer(response)),
        (error) => respond(toStatus(error)),
      );
    };
  }

  function watch(call: WatchCall): LongCall {
    const over = new AbortController();
    const drain = (): void => over.abort(shuttingDown());
    call.once("cancelled", drain);
    const finished = forward(unary.getCaller.name, Buffer.alloc(0), call)
      .then(({ expiresMs }) => {
        abortOnExpiry(over, expiresMs);
        return stream(call, bus, over.signal);
      })
      .catch((error) => fail(call, error))
      .finally(drain);
    return { finished, drain };
  }

  return {
    ...Object.fromEntries(Object.entries(unary).map(([key, { name }]) => [key, forwarding(name)])),
    watchNotifications: (call: WatchCall) => track(watch(call)),
  };
}

/** Ends only by throwing, once the signal has fired. */
async function stream(call: WatchCall, bus: Bus, signal: AbortSignal): Promise<never> {
  const watcher = new Watcher(filterIn(decode(WatchNotificationsRequest, call.request).filter));
  signal.throwIfAborted();
  signal.addEventListener("abort", () => watcher.close());
  const unsubscribe = bus.subscribe(NOTIFICATION_RAISED, ({ notification, repeated }) => {
    if (notification !== undefined && !repeated) watcher.offer(fromRecord(notification));
  });
  try {
    call.sendMetadata(new Metadata());
    for (let next = await watcher.next(); next !== undefined; next = await watcher.next()) {
      const event =
        "skipped" in next
          ? ({ $case: "skipped", value: next.skipped } as const)
          : ({ $case: "notification", value: notificationMessage(next) } as const);
      if (!call.write(encode(WatchNotificationsResponse, { event })))
        await once(call, "drain", { signal }).catch(() => {});
    }
    throw signal.reason;
  } finally {
    unsubscribe();
  }
}
