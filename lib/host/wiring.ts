import type { Bus } from "../bus/bus.ts";
import { AdminServiceDefinition } from "../generated/blastermq/internal/v1/admin.js";
import { DispatchServiceDefinition } from "../generated/blastermq/internal/v1/dispatch.js";
import { SessionServiceDefinition } from "../generated/blastermq/internal/v1/session.js";
import { QueueStorageServiceDefinition } from "../generated/blastermq/internal/v1/storage.js";
import { type StorageProbe, takesWrites } from "../health/storage-watch.ts";
import { Register } from "../instances/register.ts";
import type { PortServer } from "../rpc/port-server.ts";
import { storedNoticeboard } from "../runlevel/noticeboard.ts";
import { OrderBook } from "../runlevel/order-book.ts";
import { systemClock as clock, type StoragePort } from "../service/service.ts";
import type { ServiceName } from "../service/service-names.ts";
import type { Dependencies } from "./dependencies.ts";
import type { Host } from "./host.ts";
import type { Part } from "./lifetime.ts";
import { PatientService } from "./patient-service.ts";
import { hostPlugins } from "./plugins.ts";
import type { PublicAddresses } from "./public-addresses.ts";

export interface Wired {
  readonly service: Part;
  /** They start before the service, which therefore never works without what they add. */
  readonly plugins?: Part;
  /** Where it leaves word of itself. */
  readonly register: Pick<Register, "checkIn">;
  /** The admin service has none. It stays ready, so that an outage can be looked at. */
  readonly storageProbe?: StorageProbe;
  /** Where clients connect, once the service has started. */
  publicAddresses?(): PublicAddresses;
}

/** `address` tells where others reach this replica, once its server listens. */
type Wire = (host: Host, needs: Dependencies, server: PortServer, address: () => string) => Promise<Wired>;

const DRAIN_MS = 5_000;

/** How each service is put together in a process of its own, which loads no other. */
export const WIRING: Record<ServiceName, Wire> = {
  async "queue-storage"({ settings, log, presence }, needs, server) {
    const databaseUrl = needs.setting("databaseUrl");
    const { createQueueStorageService } = await import("../../services/queue-storage/service.ts");
    const service = new PatientService(
      () => createQueueStorageService({ log, presence }, { ...settings, databaseUrl }),
      log,
    );
    server.serve(QueueStorageServiceDefinition, () => service.handlers);
    // The listener closes first, so that callers turn to another replica and are not refused by this one.
    const stop = (): Promise<void> => server.close(DRAIN_MS).then(() => service.stop());
    return {
      service: { start: () => service.start(), stop },
      register: { checkIn: (request) => new Register(service.handlers).checkIn(request) },
      storageProbe: () => takesWrites(service.handlers),
    };
  },

  async dispatch(host, needs, server, address) {
    const { settings, log } = host;
    const ports = { storage: needs.storage(), replicaAt: needs.siblings(), ...(await basicsOf(host, needs)) };
    const { createDispatchService } = await import("../../services/dispatch/service.ts");
    const create = () => createDispatchService(ports, { ...settings, address: address(), soleBroker: false });
    // Others learn its address from its first heartbeat, before it has finished starting.
    const service = new PatientService(create, log, { servesWhileStarting: true });
    server.serve(DispatchServiceDefinition, () => service.handlers);
    const plugins = hostPlugins(host, { bus: ports.bus, orders: orderBook(ports) });
    return { service, plugins, register: new Register(ports.storage), storageProbe: needs.probe("queue-storage") };
  },

  async session(host, needs, server) {
    const { settings, log } = host;
    const redisUrl = needs.setting("redisUrl");
    const ports = { storage: needs.storage(), dispatch: needs.dispatch(), ...(await basicsOf(host, needs)) };
    const { createSessionService } = await import("../../services/session/service.ts");
    const service = new PatientService(() => createSessionService(ports, { ...settings, redisUrl }), log);
    server.serve(SessionServiceDefinition, () => service.handlers);
    const plugins = hostPlugins(host, { bus: ports.bus, orders: orderBook(ports) });
    return { service, plugins, register: new Register(ports.storage), storageProbe: needs.probe("queue-storage") };
  },

  async admin(host, needs, server) {
    const others = { storage: needs.storage(), session: needs.session(), dispatch: needs.dispatch() };
    const ports = { ...others, ...(await basicsOf(host, needs)) };
    const orders = orderBook(ports);
    const { createAdminService } = await import("../../services/admin/service.ts");
    const service = createAdminService(
      { ...ports, ...needs.processes(), presence: host.presence, orders },
      host.settings,
    );
    server.serve(AdminServiceDefinition, () => service.handlers);
    const plugins = hostPlugins(host, { bus: ports.bus, orders, others: { ...others, admin: service.handlers } });
    return {
      service,
      plugins,
      register: new Register(ports.storage),
      publicAddresses: () => ({ admin: service.url() }),
    };
  },

  async scheduler(host, needs) {
    const { settings, log } = host;
    const ports = {
      storage: needs.storage(),
      dispatch: needs.dispatch(),
      admin: needs.admin(),
      ...(await basicsOf(host, needs)),
    };
    // Only the plugins' clients need the session service.
    const mayHavePlugins = settings.allowDynamicPlugins || Boolean(settings.plugins?.length);
    const others = mayHavePlugins ? { ...ports, session: needs.session() } : undefined;
    const plugins = hostPlugins(host, { bus: ports.bus, orders: orderBook(ports), others });
    const { createSchedulerService } = await import("../../services/scheduler/service.ts");
    const service = new PatientService(() => createSchedulerService(ports, settings), log);
    return { service, plugins, register: new Register(ports.storage), storageProbe: needs.probe("queue-storage") };
  },

  async gateway(host, needs) {
    const { settings, log, readiness } = host;
    const others = { session: needs.session(), dispatch: needs.dispatch(), admin: needs.admin() };
    const ports = { ...others, ...(await basicsOf(host, needs)) };
    const { createGatewayService } = await import("../../services/gateway/service.ts");
    const service = new PatientService(() => createGatewayService({ ...ports, readiness }, settings), log);
    const plugins = hostPlugins(host, { bus: ports.bus, orders: others.admin, others, isGateway: true });
    return {
      service,
      plugins,
      register: others.admin,
      storageProbe: needs.probe("dispatch"),
      publicAddresses: () => service.handlers.addresses(),
    };
  },
};

async function basicsOf({ extensions, runLevel, presence, log }: Host, needs: Dependencies) {
  return { ...extensions, runLevel, notifier: presence.notifier, bus: await needs.bus(), clock, log };
}

function orderBook({ storage, bus }: { storage: StoragePort; bus: Bus }): OrderBook {
  return new OrderBook(storedNoticeboard(storage), bus);
}
