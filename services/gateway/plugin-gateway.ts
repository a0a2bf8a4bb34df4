import type { Transport } from "../../lib/client/core/transport.ts";
import { RunLevel } from "../../lib/runlevel/run-level.ts";
import type { Service, SessionPort } from "../../lib/service/service.ts";
import { createCore, type GatewayPorts } from "./core.ts";
import { brokerHandlers } from "./grpc/handlers.ts";
import { inProcessTransport } from "./grpc/in-process.ts";
import type { GatewaySettings } from "./settings.ts";

export type PluginGatewayPorts = Omit<GatewayPorts, "runLevel" | "publishFilters">;

/** Serves the plugins of one process. It asks for no password, and knows neither standby nor publish filters. */
export function createPluginGateway(ports: PluginGatewayPorts, settings: GatewaySettings): Service<Transport> {
  const session: SessionPort = {
    ...ports.session,
    login: (request) => ports.session.login({ ...request, byPlugin: true }),
  };
  const core = createCore({ ...ports, session, runLevel: new RunLevel(), publishFilters: new Set() }, settings);
  return {
    // The plugins have stopped before this does, so there are no calls to drain.
    handlers: inProcessTransport(
      brokerHandlers(core.verbs, { settings, log: ports.log, connectionOf: () => undefined, track() {} }),
    ),
    start: async () => core.start(),
    async stop() {
      core.router.stop();
      await core.stop();
    },
  };
}
