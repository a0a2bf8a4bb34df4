import type { PluginGatewayPorts } from "../../services/gateway/plugin-gateway.ts";
import type { Bus } from "../bus/bus.ts";
import type { Transport } from "../client/core/transport.ts";
import { PluginHost, type PluginHostParts } from "../plugin-host/plugin-host.ts";
import { checksLogins } from "../security/settings.ts";
import type { Service } from "../service/service.ts";
import type { Host } from "./host.ts";
import type { Part } from "./lifetime.ts";

export interface PluginPorts {
  readonly bus: Bus;
  readonly orders: PluginHostParts["orders"];
  /** What the plugins' clients call. Absent in a service that is itself among those. */
  readonly others?: Pick<PluginGatewayPorts, "session" | "dispatch" | "admin"> | undefined;
  readonly isGateway?: boolean;
}

/** The run level of a process, and its plugins. Their gateway is made only if one of them connects. */
export function hostPlugins(host: Host, { bus, orders, others, isGateway = false }: PluginPorts): Part {
  const { settings, log, extensions, runLevel } = host;
  let gateway: Promise<Service<Transport>> | undefined;

  async function openGateway(ports: PluginGatewayPorts): Promise<Service<Transport>> {
    const { createPluginGateway } = await import("../../services/gateway/plugin-gateway.ts");
    const service = createPluginGateway(ports, settings);
    await service.start();
    return service;
  }

  const transport =
    others &&
    (async (): Promise<Transport> => {
      gateway ??= openGateway({ ...others, bus, log });
      return (await gateway).handlers;
    });
  const checksPasswords = checksLogins(settings);
  const parts = { extensions, runLevel, orders, bus, log, checksPasswords, isGateway, transport };
  const plugins = new PluginHost(parts, settings);
  return {
    start: () => plugins.start(),
    async stop() {
      await plugins.stop();
      await (await gateway)?.stop();
    },
  };
}
