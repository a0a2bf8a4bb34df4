import { createRequire } from "node:module";
import { hostname } from "node:os";
import { getHeapStatistics, type HeapInfo, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { type Attribute, type Declaration, SOLE } from "../../../lib/management/declaration.ts";
import { sumTotals } from "../overview/totals.ts";
import { type Context, secondsSince } from "./context.ts";
import { dump } from "./dump.ts";
import { pauseAttributes, pauseOperations } from "./pauses.ts";
import { levelAttribute } from "./runlevel.ts";
import { syspropNames } from "./sysprop.ts";

export function declareNode(context: Context): Declaration<string> {
  const { facts, census, clock, settings, problems, startTimeMs, exit } = context;
  const total = (figure: "users" | "topics" | "subscriptions") => async (): Promise<number> =>
    sumTotals(await census.takeWhole((dispatch) => dispatch.readTotals({})))[figure];
  const properties = (): Promise<string[]> => syspropNames(context);

  return {
    description: "The broker as a whole. A cluster is one node.",
    bounded: true,
    list: () => [settings.nodeId],
    find: (id) => (id === settings.nodeId || id === SOLE ? settings.nodeId : undefined),
    attributes: {
      nodeId: { type: "text", description: "The broker's name.", read: (id) => id },
      version: {
        type: "text",
        description: "The version of BlasterMQ.",
        read: () => createRequire(import.meta.url)("blastermq/package.json").version,
      },
      runlevel: levelAttribute(context),
      hostname: { type: "text", description: "The machine of the process that answers.", read: hostname },
      serverTimestamp: { type: "time", description: "The broker's clock.", read: () => new Date(clock.now()) },
      serverTimestampMillis: {
        visibility: 3,
        type: "integer",
        units: "milliseconds",
        description: "The broker's clock, counted from 1970.",
        read: () => clock.now(),
      },
      startupDate: {
        type: "time",
        description: "When the process that answers was started.",
        read: () => new Date(startTimeMs),
      },
      uptime: {
        type: "integer",
        units: "seconds",
        description: "The time since `startupDate`.",
        read: () => secondsSince(startTimeMs, clock),
      },
      ...heap("usedMem", "used_heap_size", "The heap that the process that answers is using."),
      ...heap("freeMem", "total_available_size", "How much more it could use."),
      ...heap("totalMem", "total_heap_size", "The heap that it has allocated."),
      ...heap("maxMem", "heap_size_limit", "The limit of its heap."),
      ...collection(
        { count: "numClients", joined: "clientList", list: "clients" },
        "users who have a session or waiting messages",
        { count: total("users"), list: () => facts.users() },
      ),
      ...collection({ count: "numTopics", joined: "topicList", list: "topics" }, "topics", {
        count: total("topics"),
        list: async () => (await facts.topics()).map(({ name }) => name),
      }),
      ...collection({ count: "numSubscriptions", joined: "subscriptionList", list: "subscriptions" }, "subscriptions", {
        count: total("subscriptions"),
        list: async () => (await facts.subscriptions(await facts.sessions())).map(({ id }) => id),
      }),
      ...collection({ count: "numSysprop", joined: "syspropList" }, "readable settings and free properties", {
        count: async () => (await properties()).length,
        list: properties,
      }),
      numPublish: {
        type: "integer",
        description: "Messages published since the running dispatch replicas started.",
        read: () => facts.count("published"),
      },
      numUpdate: {
        type: "integer",
        description: "Updates sent since the running dispatch replicas started.",
        read: () => facts.count("delivered"),
      },
      lastError: {
        type: "text",
        description: "The latest error that a service has logged since `startupDate`.",
        read: () => problems.error,
      },
      lastWarning: { type: "text", description: "The same for warnings.", read: () => problems.warning },
      ...pauseAttributes(context),
      dump: {
        visibility: 4,
        type: "text",
        description: "All topics and sessions as XML, without messages or secrets.",
        read: async (id) => dump(id, await facts.surveyTopics({ withSoftErased: true }), await facts.sessions()),
      },
    },
    operations: {
      ...pauseOperations(context),
      gc: {
        visibility: 3,
        returns: "integer",
        description: "Collects the garbage of the process that answers. Returns the bytes freed.",
        run: collectGarbage,
      },
      exit: {
        impact: "destructive",
        parameters: { status: { type: "integer", minValue: -255, maxValue: 255, default: 0 } },
        returns: "text",
        description: "Stops a standalone broker as SIGTERM does. A cluster refuses.",
        run(id, { integer }) {
          if (exit === undefined) {
            const advice = "its processes would be started again; stop it with whatever runs it";
            throw new BrokerError("user.illegalArgument", `a cluster cannot exit by command, as ${advice}`);
          }
          exit(integer("status"));
          return `${id} is stopping`;
        },
      },
    },
  };
}

type Attributes = Record<string, Attribute<string>>;

function heap(name: string, figure: keyof HeapInfo, description: string): Attributes {
  return { [name]: { type: "integer", units: "bytes", description, read: () => getHeapStatistics()[figure] } };
}

function collection(
  names: { count: string; joined: string; list?: string },
  what: string,
  { count, list }: { count(): Promise<number>; list(): Promise<readonly string[]> },
): Attributes {
  return {
    [names.count]: { type: "integer", description: `The number of ${what}.`, read: count },
    [names.joined]: {
      type: "text",
      visibility: 4,
      description: `The ${what}, with commas between.`,
      read: async () => (await list()).join(),
    },
    ...(names.list && { [names.list]: { type: "list", visibility: 4, description: `The ${what}.`, read: list } }),
  };
}

function collectGarbage(): number {
  // The flag only affects contexts that are made after it is set.
  setFlagsFromString("--expose-gc");
  const gc: () => void = runInNewContext("gc");
  const before = getHeapStatistics().used_heap_size;
  gc();
  return Math.max(0, before - getHeapStatistics().used_heap_size);
}
