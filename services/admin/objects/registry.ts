import { createRegistry, type Registry } from "../../../lib/management/registry.ts";
import type { Context } from "./context.ts";
import { declareJob } from "./job.ts";
import { declareNode } from "./node.ts";
import { declarePlugin } from "./plugin.ts";
import { declareScheduler } from "./scheduler.ts";
import { declareSession } from "./session.ts";
import { declareSysprop } from "./sysprop.ts";
import { declareTopic } from "./topic.ts";
import { declareUser } from "./user.ts";

export function brokerRegistry(context: Context): Registry {
  const registry: Registry = createRegistry({
    node: declareNode(context, () => registry),
    user: declareUser(context),
    session: declareSession(context),
    topic: declareTopic(context),
    sysprop: declareSysprop(context),
    scheduler: declareScheduler(context),
    job: declareJob(context),
    plugin: declarePlugin(context),
  });
  return registry;
}
