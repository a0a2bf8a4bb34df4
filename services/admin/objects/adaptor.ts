import type {
  OperateAdaptorRequest,
  OperateAdaptorResponse,
} from "../../../lib/generated/blastermq/internal/v1/instance.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import { nameOf } from "../../../lib/management/names.ts";
import type { Instance } from "../instances.ts";
import { type Context, dateOf } from "./context.ts";

const DAY_SECONDS = 86_400;

/** The names are those of the HTML adaptor in JMX. */
export function declareAdaptor({ instances, operateAdaptor }: Context): Declaration<Instance> {
  const order = (replica: Instance, order?: OperateAdaptorRequest["order"]): Promise<OperateAdaptorResponse> =>
    operateAdaptor(replica, { order });
  return {
    description: "The admin port of an admin replica, under that instance's id. A change lasts until its process ends.",
    list: () => instances.of("admin").map(({ identity }) => identity.id),
    find: (id) => instances.of("admin").find(({ identity }) => identity.id === id),
    log: true,
    attributes: {
      Port: {
        type: "integer",
        minValue: 1,
        maxValue: 65_535,
        description: "Setting it opens the new port, and only then closes the old one.",
        read: async (replica) => (await order(replica)).port,
        write: (replica, value) => order(replica, { $case: "moveToPort", value }),
      },
      Url: {
        type: "text",
        description: "Where it listens, or last did.",
        read: async (replica) => (await order(replica)).url,
      },
      Active: {
        type: "boolean",
        description: "Whether it is listening.",
        read: async (replica) => (await order(replica)).active,
      },
      State: {
        type: "text",
        description: "`ONLINE` or `OFFLINE`.",
        read: async (replica) => ((await order(replica)).active ? "ONLINE" : "OFFLINE"),
      },
      RestartTime: {
        type: "time",
        description: "When it will open again by itself.",
        read: async (replica) => dateOf((await order(replica)).restartAtMs),
      },
      ObjectName: {
        type: "text",
        visibility: 3,
        description: "Its own name.",
        read: ({ identity }) => nameOf("adaptor", identity.id).toString(),
      },
    },
    operations: {
      stopService: {
        impact: "destructive",
        parameters: { seconds: { type: "integer", minValue: 1, maxValue: DAY_SECONDS, default: 600 } },
        description: "Closes the port for a while. gRPC and `__cmd:` still answer.",
        run: (replica, { integer }) => order(replica, { $case: "stopForSeconds", value: integer("seconds") }),
      },
      startService: {
        description: "Opens it again now.",
        run: (replica) => order(replica, { $case: "start", value: true }),
      },
    },
  };
}
