import type { Logger } from "pino";
import type { AdminServiceDefinition } from "../generated/blastermq/internal/v1/admin.js";
import type { DispatchServiceDefinition } from "../generated/blastermq/internal/v1/dispatch.js";
import type { InstanceServiceDefinition } from "../generated/blastermq/internal/v1/instance.js";
import type { SessionServiceDefinition } from "../generated/blastermq/internal/v1/session.js";
import type { QueueStorageServiceDefinition } from "../generated/blastermq/internal/v1/storage.js";
import type { Port } from "../rpc/port.ts";

export type StoragePort = Port<QueueStorageServiceDefinition>;
export type SessionPort = Port<SessionServiceDefinition>;
export type DispatchPort = Port<DispatchServiceDefinition>;
export type InstancePort = Port<InstanceServiceDefinition>;
export type AdminPort = Port<AdminServiceDefinition>;

export type Log = Logger;

export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
}

export const systemClock: Clock = { now: () => Date.now() };

/** What each service makes from its ports and settings. Making one has no effect until it is started. */
export interface Service<Handlers> {
  readonly handlers: Handlers;
  /** Resolves once the service can do its work. */
  start(): Promise<void>;
  /** Finishes what is under way and frees everything. Safe after a start that failed or is still waiting. */
  stop(): Promise<void>;
}
