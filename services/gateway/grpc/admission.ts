import type { sendUnaryData, UntypedServiceImplementation } from "@grpc/grpc-js";
import { SESSION_KEY, toStatus } from "../../../lib/rpc/status.ts";
import type { ClientConnection } from "../../../lib/security/lobby.ts";
import type { Connections } from "../connections.ts";
import { type DuplexCall, fail } from "./stream.ts";

export type ConnectionOf = (call: Pick<DuplexCall, "getPeer">) => ClientConnection | undefined;

type Handler = (call: DuplexCall, respond?: sendUnaryData<Buffer>) => void;

/** A session's calls may come on other connections than its login did, as they do through a proxy. */
export function admitting(
  handlers: UntypedServiceImplementation,
  connections: Connections,
  connectionOf: ConnectionOf,
): UntypedServiceImplementation {
  const admitted =
    (handle: Handler): Handler =>
    (call, respond) => {
      const connection = connectionOf(call);
      const [secret] = connection?.pending ? call.metadata.get(SESSION_KEY) : [];
      if (secret === undefined) return void handle(call, respond);
      connections.admitBySecret(connection, String(secret)).then(
        () => call.cancelled || handle(call, respond),
        (error) => (respond === undefined ? fail(call, error) : respond(toStatus(error))),
      );
    };
  return Object.fromEntries(Object.entries(handlers).map(([name, handle]) => [name, admitted(handle as Handler)]));
}
