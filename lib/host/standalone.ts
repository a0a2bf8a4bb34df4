import { createAdminService } from "../../services/admin/service.ts";
import { createDispatchService } from "../../services/dispatch/service.ts";
import { createGatewayService } from "../../services/gateway/service.ts";
import { createQueueStorageService } from "../../services/queue-storage/service.ts";
import { createSchedulerService } from "../../services/scheduler/service.ts";
import { createSessionService } from "../../services/session/service.ts";
import { LocalBus } from "../bus/local-bus.ts";
import { takesWrites, watchStorage } from "../health/storage-watch.ts";
import { Register } from "../instances/register.ts";
import { memoryNoticeboard } from "../runlevel/noticeboard.ts";
import { OrderBook } from "../runlevel/order-book.ts";
import { type DispatchPort, type Service, systemClock } from "../service/service.ts";
import type { ServiceName } from "../service/service-names.ts";
import type { DispatchReplicas } from "../shards/shard-router.ts";
import { provideDatabase } from "./database.ts";
import { announce, followReadiness, type Host, serveHealth } from "./host.ts";
import { hostPlugins } from "./plugins.ts";
import { addressRows } from "./public-addresses.ts";
import { startTelemetry } from "./telemetry.ts";

/** Lets the answer to an exit command leave before the listeners close. */
const EXIT_ANSWER_MS = 200;

/** All services in this process, calling each other's handlers directly. */
export async function launchStandalone(host: Host): Promise<void> {
  const { settings, life, extensions, runLevel, presence, readiness } = host;
  const health = await serveHealth(host);
  const telemetry = await startTelemetry(host, "standalone");
  const bus = new LocalBus();
  host.problems.reportTo(bus);
  presence.notifier.reportTo(bus);
  const basics = (service: ServiceName) => ({
    ...extensions,
    runLevel,
    bus,
    presence,
    notifier: presence.notifier,
    clock: systemClock,
    log: host.log.child({ service }),
  });
  const database = await provideDatabase(host);

  const storage = createQueueStorageService(basics("queue-storage"), { ...settings, databaseUrl: database.url });
  await life.start("queue-storage", storage);
  await life.start("the register", presence.checkingIn(new Register(storage.handlers)));

  const dispatch: Service<DispatchPort> = createDispatchService(
    { ...basics("dispatch"), storage: storage.handlers, replicaAt: () => dispatch.handlers },
    { ...settings, address: "", soleBroker: settings.databaseUrl === undefined },
  );
  await life.start("dispatch", dispatch);
  const replicas: DispatchReplicas = { any: dispatch.handlers, at: () => dispatch.handlers };

  const session = createSessionService(
    { ...basics("session"), storage: storage.handlers, dispatch: replicas },
    { ...settings, redisUrl: undefined },
  );
  await life.start("session", session);

  const exit = (status: number): void => {
    process.exitCode = status;
    setTimeout(() => life.end(), EXIT_ANSWER_MS);
  };
  const orders = new OrderBook(memoryNoticeboard(), bus);
  const admin = createAdminService(
    {
      ...basics("admin"),
      scrape: () => telemetry.scrape(),
      storage: storage.handlers,
      session: session.handlers,
      dispatch: replicas,
      orders,
      exit,
    },
    settings,
  );
  await life.start("admin", admin);

  const others = { session: session.handlers, dispatch: replicas, admin: admin.handlers };
  await life.start("the plugins", hostPlugins(host, { bus, orders, others, isGateway: true }));

  const scheduler = createSchedulerService(
    { ...basics("scheduler"), storage: storage.handlers, dispatch: replicas, admin: admin.handlers },
    settings,
  );
  await life.start("scheduler", scheduler);

  const gateway = createGatewayService({ ...basics("gateway"), ...others, readiness }, settings);
  await life.start("gateway", gateway);

  const storageProbe = () => takesWrites(storage.handlers);
  await life.start("the watch on storage", watchStorage(storageProbe, readiness));

  const addresses = { ...gateway.handlers.addresses(), admin: admin.url(), ...health };
  presence.started = true;
  followReadiness(host, (admits) => readiness.set("standby", !admits));
  readiness.set("starting", false);
  announce(host, "BlasterMQ", { ...addressRows([addresses]), ...health, data: database.description }, addresses);
}
