import type { Server, Socket } from "node:net";
import type { Log } from "../service/service.ts";
import { sourceOf } from "./source.ts";

/** A source that has more than this share of a full lobby gives way to those that have less. */
const CROWDING_SHARE = 0.01;
const WARNING_INTERVAL_MS = 60_000;

export interface LobbySettings {
  /** 0 means no limit. */
  readonly maxPendingConnections: number;
  readonly loginTimeoutMs: number;
}

/** A client's TCP connection, whatever it carries. */
export interface ClientConnection {
  /** The client's IP address. */
  readonly address: string;
  /** Nobody has logged in on it, or shown a session's secret. */
  readonly pending: boolean;
  /** It is still pending after the time for a login. */
  readonly overdue: boolean;
  /** Takes it out of the lobby. */
  vouch(): void;
  /** Calls at once if it is closed already. */
  onClose(listener: () => void): void;
}

const bySocket = new WeakMap<Socket, ClientConnection>();

/** For a socket of a server that has a lobby, with or without TLS. */
export function connectionOf(socket: Socket): ClientConnection | undefined {
  return bySocket.get(socket);
}

/** Bounds the connections to one port that have not logged in, so that no crowd from one place keeps others out. */
export class Lobby {
  readonly #limit: number;
  readonly #timeoutMs: number;
  readonly #log: Log;
  readonly #dropsOverdue: boolean;
  readonly #byPeer = new Map<string, ClientConnection>();
  /** By source, oldest first. Each comes with the way to drop it. */
  readonly #waiting = new Map<string, Set<() => void>>();
  readonly #crowding = new Set<string>();
  #size = 0;
  #warnedAt = -Infinity;

  /** `dropsOverdue` is for a protocol that has no better way to end a connection that is overdue. */
  constructor(settings: LobbySettings, log: Log, { dropsOverdue = false } = {}) {
    this.#limit = settings.maxPendingConnections || Infinity;
    this.#timeoutMs = settings.loginTimeoutMs;
    this.#log = log;
    this.#dropsOverdue = dropsOverdue;
  }

  guard<S extends Server>(server: S): S {
    server.prependListener("connection", (socket: Socket) => this.#enter(socket));
    return server.prependListener("secureConnection", (socket: Socket) => {
      const connection = this.at(peerOf(socket));
      if (connection !== undefined) bySocket.set(socket, connection);
    });
  }

  /** `peer` is ADDRESS:PORT, as gRPC gives it. */
  at(peer: string): ClientConnection | undefined {
    return this.#byPeer.get(peer);
  }

  dropPending(): void {
    for (const waiting of this.#waiting.values()) for (const drop of waiting) drop();
  }

  #enter(socket: Socket): void {
    const { remoteAddress: address = "" } = socket;
    const [source, peer, enteredAt] = [sourceOf(address), peerOf(socket), performance.now()];
    if (!this.#makeRoomFor(source)) {
      // After the server's own listener, which expects a socket that is open.
      process.nextTick(() => socket.destroy());
      return;
    }
    let pending = true;
    const leave = (): void => {
      if (pending) this.#remove(source, drop);
      pending = false;
      clearTimeout(deadline);
    };
    const drop = (): void => {
      leave();
      socket.destroy();
    };
    const deadline = this.#dropsOverdue ? setTimeout(drop, this.#timeoutMs).unref() : undefined;
    const timeoutMs = this.#timeoutMs;
    let closeListeners: (() => void)[] | undefined = [leave];
    const connection: ClientConnection = {
      address,
      get pending() {
        return pending;
      },
      get overdue() {
        return pending && performance.now() - enteredAt > timeoutMs;
      },
      vouch: leave,
      onClose: (listener) => (closeListeners === undefined ? listener() : void closeListeners.push(listener)),
    };
    this.#add(source, drop);
    this.#byPeer.set(peer, connection);
    bySocket.set(socket, connection);
    socket.once("close", () => {
      if (this.#byPeer.get(peer) === connection) this.#byPeer.delete(peer);
      for (const listener of closeListeners ?? []) listener();
      closeListeners = undefined;
    });
  }

  #makeRoomFor(source: string): boolean {
    if (this.#size < this.#limit) return true;
    if (performance.now() - this.#warnedAt > WARNING_INTERVAL_MS) {
      this.#warnedAt = performance.now();
      this.#log.warn(
        `dropping connections: ${this.#limit} have not logged in, the most that --max-pending-connections allows`,
      );
    }
    const crowd = this.#largestCrowd();
    if (crowd.size <= (this.#waiting.get(source)?.size ?? 0)) return false;
    const [dropOldest] = crowd;
    dropOldest?.();
    return true;
  }

  /** Empty if no source has more than its share. */
  #largestCrowd(): ReadonlySet<() => void> {
    let largest: ReadonlySet<() => void> = new Set();
    for (const source of this.#crowding) {
      const waiting = this.#waiting.get(source);
      if (waiting !== undefined && waiting.size > largest.size) largest = waiting;
    }
    return largest;
  }

  #add(source: string, drop: () => void): void {
    const waiting = (this.#waiting.get(source) ?? new Set()).add(drop);
    this.#waiting.set(source, waiting);
    this.#size++;
    if (this.#crowds(waiting)) this.#crowding.add(source);
  }

  #remove(source: string, drop: () => void): void {
    const waiting = this.#waiting.get(source);
    if (!waiting?.delete(drop)) return;
    this.#size--;
    if (!this.#crowds(waiting)) this.#crowding.delete(source);
    if (waiting.size === 0) this.#waiting.delete(source);
  }

  #crowds({ size }: ReadonlySet<unknown>): boolean {
    return size > Math.max(1, this.#limit * CROWDING_SHARE);
  }
}

function peerOf({ remoteAddress, remotePort }: Socket): string {
  return `${remoteAddress}:${remotePort}`;
}
