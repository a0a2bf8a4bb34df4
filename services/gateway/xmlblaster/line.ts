import type { ClientConnection } from "../../../lib/security/lobby.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";

/** The way to one client's callback. Each call fails with the client's own code, or with `communication.*`. */
export interface CallbackLine {
  update(callbackSecret: string, units: Unit[]): Promise<void>;
  /** Resolves when the units have been written. */
  updateOneway(callbackSecret: string, units: Unit[]): Promise<void>;
  ping(): Promise<void>;
  /** The most that one call can carry. */
  readonly maxUnits: number;
  /** Fires when the connection is gone for good, which a dialled line never is. */
  readonly closed: AbortSignal;
  /** The session no longer uses the line. */
  release(): void;
}

/** The other end of a login. */
export interface Peer {
  /** The IP address that it came from. */
  readonly address: string;
  readonly connection?: ClientConnection | undefined;
  /** Set if updates travel over the client's own connection. Otherwise the callback's URL is checked and dialled. */
  readonly line?: CallbackLine;
}
