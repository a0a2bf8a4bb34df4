import { DispatchPlugins } from "../dispatch/plugins.ts";
import type { ManagedKind } from "../management/managed-kind.ts";
import type { PublishFilter } from "../plugin/hooks.ts";
import { JobKinds } from "../schedule/job-kinds.ts";
import type { RightsLookup } from "./authenticators.ts";
import { PluginFilters } from "./filters.ts";
import { Named } from "./named.ts";
import { QueueImplementations } from "./queue-implementations.ts";

/** What the running plugins have added to one process. Each service takes the parts that concern it. */
export class Extensions {
  readonly dispatchPlugins = new DispatchPlugins();
  readonly pluginFilters = new PluginFilters();
  readonly publishFilters = new Set<PublishFilter>();
  readonly queueImplementations = new QueueImplementations();
  readonly authenticators = new Set<RightsLookup>();
  readonly jobKinds = new JobKinds();
  readonly managedObjects = new Named<ManagedKind>("managed object");
}
