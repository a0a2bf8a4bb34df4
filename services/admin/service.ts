import type { Bus } from "../../lib/bus/bus.ts";
import { PROBLEM_LOGGED } from "../../lib/bus/subjects.ts";
import { required } from "../../lib/errors/broker-error.ts";
import { HttpListener } from "../../lib/http/listener.ts";
import type { HttpReply } from "../../lib/http/replies.ts";
import type { Presence } from "../../lib/instances/presence.ts";
import { Register } from "../../lib/instances/register.ts";
import { Catalog } from "../../lib/management/catalog.ts";
import type { ManagedKind } from "../../lib/management/managed-kind.ts";
import type { PublishFilter } from "../../lib/plugin/hooks.ts";
import type { Named } from "../../lib/plugin-host/named.ts";
import { assertMayLoad, readOrder } from "../../lib/plugin-list/by-message.ts";
import type { OrderBook } from "../../lib/runlevel/order-book.ts";
import type { RunLevel } from "../../lib/runlevel/run-level.ts";
import { JobKinds } from "../../lib/schedule/job-kinds.ts";
import { JobStore } from "../../lib/schedule/job-store.ts";
import type {
  AdminPort,
  Clock,
  InstancePort,
  Log,
  Service,
  SessionPort,
  StoragePort,
} from "../../lib/service/service.ts";
import type { Settings } from "../../lib/settings/table.ts";
import { type DispatchReplicas, ShardRouter } from "../../lib/shards/shard-router.ts";
import { Adaptor } from "./adaptor.ts";
import { Census } from "./census.ts";
import { Commands } from "./commands/commands.ts";
import { consoleRoutes } from "./console/routes.ts";
import { Directory } from "./directory.ts";
import { Facts } from "./facts.ts";
import { managementCalls } from "./grpc/management.ts";
import { objectRoutes } from "./http/api.ts";
import { type Route, Router } from "./http/router.ts";
import { Instances } from "./instances.ts";
import { Jobs } from "./jobs.ts";
import { monitorRoutes } from "./monitor/routes.ts";
import { Hub } from "./notifications/hub.ts";
import { notificationRoutes } from "./notifications/routes.ts";
import { brokerKinds } from "./objects/registry.ts";
import { operatorRoutes } from "./operator/routes.ts";
import { History } from "./overview/history.ts";
import { overviewRoutes } from "./overview/routes.ts";
import { Queues } from "./queues.ts";
import { RuleBook } from "./rule-book.ts";
import { Switches } from "./switches.ts";
import { metricsRoute, watchCommands, watchRoute } from "./telemetry.ts";

export interface AdminPorts {
  readonly storage: StoragePort;
  readonly session: SessionPort;
  readonly dispatch: DispatchReplicas;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly log: Log;
  readonly orders: OrderBook;
  readonly presence: Presence;
  readonly runLevel: RunLevel;
  readonly publishFilters: ReadonlySet<PublishFilter>;
  /** These two reach a particular process of a cluster. */
  readonly instanceAt?: (address: string) => InstancePort;
  readonly adminAt?: (address: string) => AdminPort;
  /** Those that plugins add, each a kind of its own. */
  readonly managedObjects: Named<ManagedKind>;
  /** Stops the whole broker, if this process is all of it. */
  readonly exit?: (status: number) => void;
  /** Those that plugins add. New lines are checked against them. */
  readonly jobKinds?: JobKinds;
  /** Answers with the metrics of the whole broker, if this process is all of it. */
  readonly scrape?: () => Promise<HttpReply>;
}

export interface AdminService extends Service<AdminPort> {
  /** Of its HTTP port, once it has started. */
  url(): string;
}

/** It takes all settings, because it shows them. */
export function createAdminService(ports: AdminPorts, settings: Settings): AdminService {
  const { storage, session: sessions, bus, clock, log, orders, exit, jobKinds = new JobKinds() } = ports;
  const router = new ShardRouter(ports.dispatch);
  const facts = new Facts(sessions, router);
  const register = new Register(storage);
  const instances = new Instances({ ...ports, register });
  const census = new Census(instances, ports.dispatch);
  const history = new History({ census, clock, log });
  const notifications = new Hub({ notifier: ports.presence.notifier, register, instances, bus, log });
  const listenerOn = (httpPort: number): HttpListener =>
    new HttpListener(endpoint, { ...settings, httpPort }, log, "--admin-port");
  const adaptor = new Adaptor({ listenerOn, clock, log }, settings.adminPort);
  const problems = { error: "", warning: "" };
  const checkCommand = (command: string): void => commands.checkChange(command);
  const jobStore = new JobStore({ storage, router, clock });
  const kinds = brokerKinds({
    facts,
    census,
    instances,
    directory: new Directory(census),
    ruleBook: new RuleBook({ storage, router }, settings.dispatchRules),
    operateAdaptor(replica, request) {
      const other = instances.isSelf(replica) ? undefined : ports.adminAt?.(replica.identity.address);
      return other === undefined ? adaptor.operate(request) : other.operateAdaptor(request);
    },
    queues: new Queues(router, facts),
    switches: new Switches({ storage, router, clock }),
    jobs: new Jobs({ store: jobStore, jobKinds, checkCommand }, settings.timeZone),
    orders,
    sessions,
    router,
    storage,
    clock,
    settings,
    startTimeMs: clock.now(),
    problems,
    exit,
  });
  const catalog = new Catalog(kinds, ports.managedObjects);
  const commands = new Commands(catalog, settings.nodeId, clock);
  const routes: Route[] = [
    ...objectRoutes(catalog),
    ...overviewRoutes({ census, history, instances, facts, clock }, settings.nodeId),
    ...notificationRoutes(notifications),
    ...monitorRoutes(catalog, log, settings),
    ...consoleRoutes(),
    ...operatorRoutes({ ...ports, router, jobStore }, settings),
  ];
  const endpoint = new Router([...routes.map(watchRoute), metricsRoute(ports.scrape)], ports, settings.httpTimeoutMs);
  let unsubscribe: (() => void) | undefined;

  return {
    handlers: {
      command: watchCommands((request) => commands.run(request)),
      manage: managementCalls({ catalog, notifications, sessions }),
      syncOrders: (request) => orders.syncOrders(request),
      checkIn: (request) => register.checkIn(request),
      operateAdaptor: (request) => adaptor.operate(request),
      async loadPlugin({ caller, plugin }) {
        const order = required(plugin, "plugin");
        const { id, entry } = readOrder(order);
        assertMayLoad(id, settings);
        log.info({ caller, plugin: id }, entry === undefined ? "removing a plugin" : "loading a plugin from a message");
        await orders.setPlugin(id, order);
        return {};
      },
    },
    url: () => adaptor.url,
    async start() {
      unsubscribe = bus.subscribe(PROBLEM_LOGGED, ({ error, text }) => {
        problems[error ? "error" : "warning"] = text;
      });
      notifications.start();
      catalog.start({ storage, notifier: notifications, log });
      await instances.start();
      history.start();
      await adaptor.start();
    },
    async stop() {
      unsubscribe?.();
      history.stop();
      instances.stop();
      notifications.stop();
      await adaptor.stop();
      await catalog.stop();
      router.stop();
    },
  };
}
