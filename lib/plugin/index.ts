// `blastermq/plugin` has only types, so a plugin needs no copy of the package where it runs.
export type { Action, Plan, Situation } from "../dispatch/plan.ts";
export type { DispatchPlugin, DispatchRules } from "../dispatch/plugins.ts";
export type { JobContext, JobKind } from "../schedule/job-kinds.ts";
export type { Plugin, PluginClientOptions, PluginContext, PluginLog } from "./context.ts";
export type {
  Authenticator,
  Grant,
  ManagedObject,
  ManagedObjectHandle,
  MessageChanges,
  PublishFilter,
  QueueImplementation,
  QueueStore,
  SubscriptionFilter,
} from "./hooks.ts";
