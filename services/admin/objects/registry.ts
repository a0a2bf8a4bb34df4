import type { Declaration } from "../../../lib/management/declaration.ts";
import { ManagedKind } from "../../../lib/management/managed-kind.ts";
import { declareAdaptor } from "./adaptor.ts";
import type { Context } from "./context.ts";
import { declareInstance } from "./instance.ts";
import { declareJob } from "./job.ts";
import { declareNode } from "./node.ts";
import { declarePlugin } from "./plugin.ts";
import { declareQueue } from "./queue.ts";
import { declareRules } from "./rules.ts";
import { declareRunlevel } from "./runlevel.ts";
import { declareScheduler } from "./scheduler.ts";
import { declareSession } from "./session.ts";
import { declareSubscription } from "./subscription.ts";
import { declareSysprop } from "./sysprop.ts";
import { declareTopic } from "./topic.ts";
import { declareUser } from "./user.ts";

/** Every kind of object that the broker itself has. */
export function brokerKinds(context: Context): ManagedKind[] {
  const declarations: Record<string, Declaration<unknown>> = {
    node: declareNode(context),
    instance: declareInstance(context),
    user: declareUser(context),
    session: declareSession(context),
    subscription: declareSubscription(context),
    topic: declareTopic(context),
    queue: declareQueue(context),
    rules: declareRules(context),
    sysprop: declareSysprop(context),
    scheduler: declareScheduler(context),
    job: declareJob(context),
    plugin: declarePlugin(context),
    runlevel: declareRunlevel(context),
    adaptor: declareAdaptor(context),
  };
  return Object.entries(declarations).map(([name, declaration]) => new ManagedKind(name, declaration));
}
