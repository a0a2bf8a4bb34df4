import type { Client } from "../client/core/client.ts";
import type { ClientOptions } from "../client/core/options.ts";
import type { DispatchPlugin } from "../dispatch/plugins.ts";
import type { Members, Refinements } from "../management/introspect.ts";
import type { JobKind } from "../schedule/job-kinds.ts";
import type {
  Authenticator,
  ManagedObject,
  ManagedObjectHandle,
  PublishFilter,
  QueueImplementation,
  SubscriptionFilter,
} from "./hooks.ts";

/** What a plugin's module exports, by name or as its default. */
export interface Plugin {
  init(context: PluginContext): void | Promise<void>;
  /** Is called while the plugin's clients still work, and not after an `init` that failed. */
  shutdown?(context: PluginContext): void | Promise<void>;
}

export type PluginLog = Readonly<
  Record<"debug" | "info" | "warn" | "error", (message: string, fields?: object) => void>
>;

/** The user is `plugin.ID` unless these name another. It is an administrator, and needs no password. */
export type PluginClientOptions = Omit<ClientOptions, "password">;

/**
 * A cluster starts a plugin in every process but those of queue-storage. What the plugin adds takes effect in the
 * service that it concerns, and goes when the plugin stops.
 */
export interface PluginContext {
  readonly id: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly log: PluginLog;
  /** Fires when the plugin begins to stop. */
  readonly signal: AbortSignal;

  /** For the plugin's own work: runs it once in a standalone broker, and once in each gateway of a cluster. */
  addClient(work: (client: Client) => unknown, options?: PluginClientOptions): Promise<void>;
  /** For jobs and managed objects. In a cluster's dispatch and session services it rejects. */
  connect(options?: PluginClientOptions): Promise<Client>;

  addDispatchPlugin(name: string, plugin: DispatchPlugin): void;
  addFilter(name: string, filter: SubscriptionFilter): void;
  addPublishFilter(filter: PublishFilter): void;
  addQueueImplementation(name: string, implementation: QueueImplementation): void;
  /** Throws on a broker that checks no passwords. */
  addAuthenticator(authenticator: Authenticator): void;
  /** Lines of the scheduler call it by this name. */
  addJobKind(name: string, kind: JobKind): void;
  addManagedObject(name: string, object: ManagedObject): ManagedObjectHandle;
  /** The attributes and operations that an object's getters, setters and methods make, to spread into a managed object. */
  introspect(target: object, refinements?: Refinements): Members;
}
