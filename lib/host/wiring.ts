import { AdminServiceDefinition } from "../generated/blastermq/internal/v1/admin.js";
import { DispatchServiceDefinition } from "../generated/blastermq/internal/v1/dispatch.js";
import { SessionServiceDefinition } from "../generated/blastermq/internal/v1/session.js";
import { QueueStorageServiceDefinition } from "../generated/blastermq/internal/v1/storage.js";
import type { PortServer } from "../rpc/port-server.ts";
import { systemClock as clock } from "../service/service.ts";
import type { Dependencies } from "./dependencies.ts";
import type { Host } from "./host.ts";
import type { Part } from "./lifetime.ts";
import { PatientService } from "./patient-service.ts";
import type { PublicAddresses } from "./public-addresses.ts";
import type { ServiceName } from "./service-names.ts";

export interface Wired {
  readonly service: Part;
  /** Where clients connect, once the service has started. */
  publicAddresses?(): PublicAddresses;
}

/** `address` tells where others reach this replica, once its server listens. */
type Wire = (host: Host, needs: Dependencies, server: PortServer, address: () => string) => Promise<Wired>;

/** How each service is put together in a process of its own, which loads no other. */
export const WIRING: Record<ServiceName, Wire> = {
  async "queue-storage"({ settings, log }, needs, server) {
    const databaseUrl = needs.setting("databaseUrl");
    const { createQueueStorageService } = await import("../../services/queue-storage/service.ts");
    const service = new PatientService(() => createQueueStorageService({ log }, { ...settings, databaseUrl }), log);
    server.serve(QueueStorageServiceDefinition, () => service.handlers);
    return { service };
  },

  async dispatch({ settings, log }, needs, server, address) {
    const ports = { storage: needs.storage(), replicaAt: needs.siblings(), bus: await needs.bus(), clock, log };
    const { createDispatchService } = await import("../../services/dispatch/service.ts");
    const create = () => createDispatchService(ports, { ...settings, address: address(), soleBroker: false });
    // Others learn its address from its first heartbeat, before it has finished starting.
    const service = new PatientService(create, log, { servesWhileStarting: true });
    server.serve(DispatchServiceDefinition, () => service.handlers);
    return { service };
  },

  async session({ settings, log }, needs, server) {
    const redisUrl = needs.setting("redisUrl");
    const ports = { storage: needs.storage(), dispatch: needs.dispatch(), bus: await needs.bus(), clock, log };
    const { createSessionService } = await import("../../services/session/service.ts");
    const service = new PatientService(() => createSessionService(ports, { ...settings, redisUrl }), log);
    server.serve(SessionServiceDefinition, () => service.handlers);
    return { service };
  },

  async admin({ settings, log }, needs, server) {
    const others = { storage: needs.storage(), session: needs.session(), dispatch: needs.dispatch() };
    const ports = { ...others, bus: await needs.bus(), clock, log };
    const { createAdminService } = await import("../../services/admin/service.ts");
    const service = createAdminService(ports, settings);
    server.serve(AdminServiceDefinition, () => service.handlers);
    return { service, publicAddresses: () => ({ admin: service.url() }) };
  },

  async scheduler({ settings, log }, needs) {
    const ports = { storage: needs.storage(), dispatch: needs.dispatch(), admin: needs.admin(), clock, log };
    // Only so that its warnings reach the admin service.
    await needs.bus();
    const { createSchedulerService } = await import("../../services/scheduler/service.ts");
    return { service: new PatientService(() => createSchedulerService(ports, settings), log) };
  },

  async gateway({ settings, log }, needs) {
    const others = { session: needs.session(), dispatch: needs.dispatch(), admin: needs.admin() };
    const ports = { ...others, bus: await needs.bus(), log };
    const { createGatewayService } = await import("../../services/gateway/service.ts");
    const service = new PatientService(() => createGatewayService(ports, settings), log);
    return { service, publicAddresses: () => service.handlers.addresses() };
  },
};
