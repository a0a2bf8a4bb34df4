import { connect } from "../client/connect.ts";
import type { Client } from "../client/core/client.ts";
import type { Transport } from "../client/core/transport.ts";
import { BrokerError } from "../errors/broker-error.ts";
import { SOLE } from "../management/declaration.ts";
import { introspect } from "../management/introspect.ts";
import { ManagedKind } from "../management/managed-kind.ts";
import type { PluginClientOptions, PluginContext, PluginLog } from "../plugin/context.ts";
import type { ManagedObject, NotificationDetails } from "../plugin/hooks.ts";
import type { PluginEntry } from "../plugin-list/entry.ts";
import type { Log } from "../service/service.ts";
import { lookupBy } from "./authenticators.ts";
import { type Culprit, runAs, runAsBroker } from "./blame.ts";
import type { Extensions } from "./extensions.ts";
import { keepersOf } from "./queue-implementations.ts";
import { withinLimit } from "./time-limit.ts";

/** Each replica opens its own, and those of one that has died linger for a while. */
const MAX_SESSIONS = 1_000;
const CLOSE_LIMIT_MS = 2_000;

/** What a process offers its plugins. */
export interface Surroundings {
  readonly extensions: Extensions;
  readonly log: Log;
  readonly checksPasswords: boolean;
  readonly isGateway: boolean;
  /** Absent in the services that lie beneath the clients' calls. */
  readonly transport: (() => Promise<Transport>) | undefined;
}

/** One run of a plugin: the context that it is given, and the undoing of all that it does through that. */
export class Scope {
  readonly context: PluginContext;
  readonly #around: Surroundings;
  readonly #culprit: Culprit;
  readonly #stopping = new AbortController();
  readonly #removals: (() => unknown)[] = [];
  readonly #withdrawals: (() => Promise<void>)[] = [];
  readonly #clients = new Set<Client>();
  #closed = false;

  constructor({ id, attributes }: PluginEntry, around: Surroundings, culprit: Culprit) {
    const { dispatchPlugins, pluginFilters, publishFilters, authenticators, jobKinds, managedObjects } =
      around.extensions;
    this.#around = around;
    this.#culprit = culprit;
    this.context = {
      id,
      attributes: { ...attributes },
      log: pluginLog(around.log),
      signal: this.#stopping.signal,
      connect: (options) => this.#connect(options),
      addClient: async (work, options) => void (around.isGateway && (await work(await this.#connect(options)))),
      addDispatchPlugin: (name, plugin) => {
        const configure = this.#own((text: string) => this.#ownMethods(plugin.configure(text), ["plan", "accepts"]));
        this.#add(() => dispatchPlugins.add(name, { configure }));
      },
      addFilter: (name, filter) => {
        const owned = this.#own(filter);
        this.#add(() => pluginFilters.add(name, (expression) => this.#own(owned(expression))));
      },
      addPublishFilter: (filter) => this.#addTo(publishFilters, this.#own(filter)),
      addQueueImplementation: (name, implementation) => {
        this.#assertOpen();
        const keepers = keepersOf(implementation, culprit);
        this.#withdrawals.push(runAsBroker(() => around.extensions.queueImplementations.add(name, keepers)));
      },
      addAuthenticator: (authenticator) => {
        // Or the broker would let everyone in whenever the plugin is not running.
        if (!around.checksPasswords) throw misplaced("an authenticator needs --htpasswd, whose file may be empty");
        const lookup = lookupBy(this.#own(authenticator), (error) => culprit.blame(error));
        this.#addTo(authenticators, lookup);
      },
      addJobKind: (name, kind) => this.#add(() => jobKinds.add(name, this.#ownMethods(kind, ["check", "run"]))),
      addManagedObject: (name, object) => {
        const kind = this.#kindOf(name, object);
        this.#add(() => managedObjects.add(name, kind));
        this.#withdrawals.push(() => runAsBroker(() => kind.unregister()));
        return { notify: (message, details) => runAsBroker(() => notify(kind, message, details)) };
      },
      introspect,
    };
  }

  /**
   * Takes the messages out of its queue implementations, and the last values from its managed objects, which it must
   * still be able to serve. Never fails.
   */
  async withdraw(): Promise<void> {
    await Promise.all(this.#withdrawals.splice(0).map((withdraw) => withdraw()));
  }

  signalStop(): void {
    runAs(this.#culprit, () => this.#stopping.abort());
  }

  /** Never fails. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.withdraw();
    this.signalStop();
    for (const remove of this.#removals.splice(0)) remove();
    await Promise.allSettled([...this.#clients].map((client) => withinLimit(() => client.close(), CLOSE_LIMIT_MS)));
  }

  #add(add: () => () => unknown): void {
    this.#assertOpen();
    this.#removals.push(runAsBroker(add));
  }

  #addTo<T>(set: Set<T>, item: T): void {
    this.#add(() => {
      set.add(item);
      return () => set.delete(item);
    });
  }

  #assertOpen(): void {
    if (this.#closed) throw misplaced("the plugin has stopped");
  }

  async #connect(options: PluginClientOptions = {}): Promise<Client> {
    this.#assertOpen();
    const { transport } = this.#around;
    if (transport === undefined) throw misplaced("no client can connect in this service; use addClient");
    const client: Client = await connect({
      ...(options.session === undefined && { user: `plugin.${this.context.id}` }),
      maxSessions: MAX_SESSIONS,
      onError: (error) => this.#culprit.blame(error),
      ...options,
      transport: this.#border(await runAsBroker(transport)),
    });
    // A job that connects each time it runs must not pile them up.
    for (const known of this.#clients) if (known.state.kind === "closed") this.#clients.delete(known);
    this.#clients.add(client);
    if (this.#closed) await client.close();
    this.#assertOpen();
    return client;
  }

  /** What runs on this side of the transport is the plugin's, and what runs beyond it is not. */
  #border(transport: Transport): Transport {
    return {
      open: (method, secret, listener) => {
        const owned = this.#ownMethods(listener, ["received", "drained", "ended"]);
        const call = runAsBroker(() => transport.open(method, secret, owned));
        return {
          send: (request) => runAsBroker(() => call.send(request)),
          finish: () => runAsBroker(() => call.finish()),
          cancel: () => runAsBroker(() => call.cancel()),
        };
      },
    };
  }

  #kindOf(name: string, object: ManagedObject): ManagedKind {
    const { description = "", attributes = {}, operations = {} } = object;
    const owned = <T extends object>(members: Readonly<Record<string, T>>): Record<string, T> =>
      Object.fromEntries(
        Object.entries(members).map(([key, member]) => [
          key,
          withinLimits(this.#ownMethods(member, ["read", "write", "run", "enabled"])),
        ]),
      );
    return new ManagedKind<unknown>(name, {
      ...this.#ownMethods(object, ["enabled"]),
      description,
      bounded: true,
      list: () => [SOLE],
      find: (id) => (id === SOLE ? name : undefined),
      attributes: owned(attributes),
      operations: owned(operations),
    });
  }

  #own<Args extends unknown[], Result>(hook: (...args: Args) => Result): (...args: Args) => Result {
    if (typeof hook !== "function") throw new TypeError(`a function is needed, not ${typeof hook}`);
    return (...args) => runAs(this.#culprit, () => hook(...args));
  }

  #ownMethods<T extends object>(object: T, names: readonly string[]): T {
    const methods = names.flatMap((name) => {
      const method: unknown = Reflect.get(object, name);
      return typeof method === "function" ? [[name, this.#own(method.bind(object))]] : [];
    });
    return { ...object, ...Object.fromEntries(methods) };
  }
}

/** An operation may take its time, but the broker also reads and sets by itself, and waits for that when it stops. */
function withinLimits<T extends object>(member: T): T {
  const limited = ["read", "write"].flatMap((name) => {
    const method: unknown = Reflect.get(member, name);
    return typeof method === "function" ? [[name, (...args: unknown[]) => withinLimit(() => method(...args))]] : [];
  });
  return { ...member, ...Object.fromEntries(limited) };
}

function notify(kind: ManagedKind, message: string, { type, data = {} }: NotificationDetails = {}): void {
  const texts = Object.entries(data).map(([name, value]) => [name, String(value)]);
  kind.notify(SOLE, String(message), type, Object.fromEntries(texts));
}

function pluginLog(log: Log): PluginLog {
  const at = (level: keyof PluginLog) => (message: string, fields?: object) =>
    runAsBroker(() => log[level](fields ?? {}, message));
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}

function misplaced(message: string): BrokerError {
  return new BrokerError("user.configuration", message);
}
