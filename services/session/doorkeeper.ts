import { BrokerError, required } from "../../lib/errors/broker-error.ts";
import type {
  AuthenticateRequest,
  AuthenticateResponse,
  LoginRequest,
  Rights,
} from "../../lib/generated/blastermq/internal/v1/session.js";
import type { RunLevel } from "../../lib/runlevel/run-level.ts";
import type { Credentials } from "../../lib/security/credentials.ts";
import { ALL_RIGHTS } from "../../lib/security/rights.ts";
import { sourceOf } from "../../lib/security/source.ts";
import { checkUser } from "../../lib/sessions/session-name.ts";
import type { Directory } from "./directory.ts";
import type { FailedLogins } from "./failed-logins.ts";
import { type Login, readLogin } from "./login-request.ts";
import { type Claim, proves } from "./secret.ts";

/** The users under which SQL publishes and plugins connect. A `*` line or a token could otherwise pass for them. */
const RESERVED_USER = /^(sql:|plugin\.)/;

interface Parts {
  readonly credentials: Credentials;
  readonly failedLogins: FailedLogins;
  readonly directory: Directory;
  readonly runLevel: RunLevel;
}

/** Finds out who is asking, and with which rights. Those are undefined if the broker checks no logins. */
export class Doorkeeper {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** In standby only administrators get in. Nobody is refused for good, as their authenticator may be stopped. */
  async admit(request: LoginRequest): Promise<{ login: Login; rights: Rights | undefined }> {
    const { credentials, runLevel } = this.#parts;
    const connect = required(request.connect, "connect");
    const { password } = connect;
    const user = connect.user || (connect.sessionName === "" && credentials.userNamedBy(password)) || "";
    const login = readLogin({ ...request, connect: { ...connect, user } });
    if (request.byPlugin) return { login, rights: credentials.required ? ALL_RIGHTS : undefined };
    const rights = await this.#check({ user: login.user, password, peer: request.peer }, login.claim).catch((error) => {
      runLevel.assertAdmits();
      throw error;
    });
    if (rights?.administrator === false) runLevel.assertAdmits();
    return { login, rights };
  }

  async authenticate(request: AuthenticateRequest): Promise<AuthenticateResponse> {
    const { credentials } = this.#parts;
    if (!credentials.required) return { user: request.user, rights: undefined };
    const named = credentials.userNamedBy(request.password);
    if (request.user === "" && named === undefined) {
      throw new BrokerError("user.security.authentication.accessDenied", `${credentials.wanted} needed`);
    }
    const user = request.user || (named ?? "");
    checkUser(user);
    return { user, rights: await this.#check({ ...request, user }) };
  }

  async #check({ user, password, peer = "" }: AuthenticateRequest, claim?: Claim): Promise<Rights | undefined> {
    const { credentials, failedLogins } = this.#parts;
    if (credentials.required && RESERVED_USER.test(user)) {
      throw new BrokerError("user.security.authentication.accessDenied", `names like ${user} are the broker's own`);
    }
    // Nobody guesses a signature, and a client whose token has lapsed must get in as soon as it has a new one.
    if (!credentials.required || credentials.userNamedBy(password) !== undefined) {
      return credentials.authenticate(user, password);
    }
    let source = sourceOf(peer);
    // A client that holds its session's secret is no stranger, whoever else is behind its address.
    if (claim !== undefined && failedLogins.holdsBack({ user, source }) && (await this.#isProved(claim))) {
      source = "a session's secret";
    }
    return failedLogins.guard({ user, source }, (assertMayTry) =>
      credentials.authenticate(user, password, assertMayTry),
    );
  }

  async #isProved(claim: Claim): Promise<boolean> {
    const session = await this.#parts.directory.peek(claim.name);
    return session !== undefined && proves(claim, session);
  }
}
