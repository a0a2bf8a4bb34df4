import { hasCode, required } from "../../lib/errors/broker-error.ts";
import type { LoginRequest, LoginResponse } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { ClientConnection } from "../../lib/security/lobby.ts";
import type { Quota } from "../../lib/security/quota.ts";
import type { SessionPort } from "../../lib/service/service.ts";
import { ANONYMOUS, parseSessionName, userOf } from "../../lib/sessions/session-name.ts";

/**
 * Lets connections out of their port's lobby. Each then counts against the first user who proved themselves on it.
 * A connection is undefined for a plugin's client, and once it has closed.
 */
export class Connections {
  readonly #sessions: SessionPort;
  readonly #quota: Quota;

  constructor(sessions: SessionPort, quota: Quota) {
    this.#sessions = sessions;
    this.#quota = quota;
  }

  async login(connection: ClientConnection | undefined, asked: Omit<LoginRequest, "peer">): Promise<LoginResponse> {
    const request = { ...asked, peer: connection?.address };
    if (connection?.pending && this.#quota.limited) await this.#assertRoomFor(request);
    const login = await this.#sessions.login(request);
    const user = userOf(required(login.session, "session").name);
    // If another login has taken the last place meanwhile, the connection's next call is refused.
    if (this.#quota.refusalFor(user) === undefined) this.admit(connection, user);
    return login;
  }

  /** For a user who has been checked. Fails if they have too many connections. */
  admit(connection: ClientConnection | undefined, user: string): void {
    if (!connection?.pending) return;
    const refusal = this.#quota.refusalFor(user);
    if (refusal !== undefined) throw refusal;
    connection.vouch();
    this.#quota.add(user, 1);
    connection.onClose(() => this.#quota.add(user, -1));
  }

  /** As `admit`. A wrong secret is left for the call that it came with to refuse. */
  async admitBySecret(connection: ClientConnection | undefined, secret: string): Promise<void> {
    if (!connection?.pending) return;
    try {
      const { session } = await this.#sessions.authorize({ secret });
      this.admit(connection, userOf(required(session, "session").name));
    } catch (error) {
      if (!hasCode(error, "user.security.authentication.accessDenied")) throw error;
    }
  }

  /** Before the login, which would leave a session behind, but only to whoever has the user's credentials. */
  async #assertRoomFor({ connect, peer }: LoginRequest): Promise<void> {
    const { user: given, sessionName, password } = required(connect, "connect");
    const named = given || (sessionName && parseSessionName(sessionName).user);
    if (named !== "" && this.#quota.refusalFor(named) === undefined) return;
    const { user } = await this.#sessions.authenticate({ user: named, password, peer });
    const refusal = this.#quota.refusalFor(user || ANONYMOUS);
    if (refusal !== undefined) throw refusal;
  }
}
