import { decodeJwt, errors, type JWTPayload, type JWTVerifyOptions, jwtVerify } from "jose";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Rights } from "../generated/blastermq/internal/v1/session.js";
import type { Log } from "../service/service.ts";
import { KeySet } from "./key-set.ts";
import { parseRights } from "./rights-syntax.ts";

/** For a token's beginning, as the issuer's clock may be ahead of ours. Its end is taken as written. */
const CLOCK_TOLERANCE_SECONDS = 60;

export interface TokenSettings {
  readonly jwtKeys: string | undefined;
  readonly jwtIssuer: string | undefined;
  readonly jwtAudience: string | undefined;
  /** With commas between. */
  readonly jwtAlgorithms: string;
  readonly jwtKeysRefreshMs: number;
  readonly jwtUserClaim: string;
  readonly jwtRightsClaim: string;
  readonly jwtDefaultRights: string | undefined;
  readonly jwtRolesClaim: string;
  readonly jwtAdminRole: string | undefined;
  readonly jwtViewerRole: string | undefined;
}

/** Checks JSON Web Tokens, and reads from their claims who the user is and what they may do. */
export class Tokens {
  readonly #settings: TokenSettings;
  readonly #keys: KeySet;
  readonly #demands: JWTVerifyOptions;
  readonly #defaultRights: Rights;

  constructor(keySource: string, settings: TokenSettings, log: Log) {
    const { jwtIssuer: issuer, jwtAudience: audience, jwtAlgorithms, jwtDefaultRights = "" } = settings;
    if (issuer === undefined || audience === undefined) {
      throw misconfigured("--jwt-keys needs --jwt-issuer and --jwt-audience, or tokens for other services would pass");
    }
    this.#settings = settings;
    this.#keys = new KeySet(keySource, settings.jwtKeysRefreshMs, log);
    this.#demands = {
      issuer,
      audience,
      algorithms: jwtAlgorithms.split(","),
      requiredClaims: ["exp"],
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
    };
    try {
      this.#defaultRights = parseRights(jwtDefaultRights);
    } catch (error) {
      throw misconfigured(`--jwt-default-rights: ${messageOf(error)}`);
    }
  }

  start(): Promise<void> {
    return this.#keys.start();
  }

  stop(): Promise<void> {
    return this.#keys.stop();
  }

  /** Whom a token says it is for, unchecked. Empty if it names nobody, and undefined if the text is no token. */
  userNamedBy(text: string): string | undefined {
    try {
      return this.#userIn(decodeJwt(text));
    } catch {
      return undefined;
    }
  }

  async rightsOf(user: string, token: string): Promise<Rights> {
    const { jwtUserClaim, jwtRolesClaim, jwtAdminRole, jwtViewerRole } = this.#settings;
    const claims = await this.#verify(token).catch((error) => {
      throw error instanceof BrokerError ? error : refused(reasonFor(error));
    });
    const expiresMs = Math.min(Math.floor((claims.exp ?? 0) * 1000), Number.MAX_SAFE_INTEGER);
    if (expiresMs <= Date.now()) throw refused("it has expired");
    const named = this.#userIn(claims);
    if (named === "") throw refused(`its claim ${jwtUserClaim} names no user`);
    if (named !== user) throw refused(`it is not for the user ${user}`);

    const rights = this.#rightsIn(claims);
    const written = claimAt(claims, jwtRolesClaim);
    const roles: unknown[] = typeof written === "string" ? written.split(" ") : [written].flat();
    const has = (role: string | undefined): boolean => role !== undefined && roles.includes(role);
    return {
      ...rights,
      administrator: rights.administrator || has(jwtAdminRole),
      viewer: has(jwtViewerRole),
      expiresMs,
    };
  }

  async #verify(token: string): Promise<JWTPayload> {
    try {
      return (await jwtVerify(token, this.#keys.keyFor, this.#demands)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // The token names no key, and the set has several of its type, as it does during a rotation.
      for await (const key of error) {
        try {
          return (await jwtVerify(token, key, this.#demands)).payload;
        } catch (failure) {
          if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
        }
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }

  #userIn(claims: JWTPayload): string {
    const user = claimAt(claims, this.#settings.jwtUserClaim);
    return typeof user === "string" ? user : "";
  }

  /** An empty claim allows nothing: it is what an issuer makes of a user who has been granted nothing. */
  #rightsIn(claims: JWTPayload): Rights {
    const { jwtRightsClaim } = this.#settings;
    const written = claimAt(claims, jwtRightsClaim);
    if (written === undefined) return this.#defaultRights;
    try {
      const items = [written].flat();
      if (!items.every((item) => typeof item === "string")) throw new SyntaxError("write a text, or a list of texts");
      return parseRights(items.join().trim() || "connect");
    } catch (error) {
      throw refused(`its claim ${jwtRightsClaim} cannot be read: ${messageOf(error)}`);
    }
  }
}

/** A name with dots is a claim of that very name, as those that are URLs are, or else a path into nested ones. */
function claimAt(claims: object, name: string): unknown {
  const field = (within: unknown, key: string): unknown =>
    typeof within === "object" && within !== null && Object.hasOwn(within, key) ? Reflect.get(within, key) : undefined;
  return Object.hasOwn(claims, name) ? field(claims, name) : name.split(".").reduce(field, claims);
}

function reasonFor(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "it has expired";
  if (error instanceof errors.JOSEAlgNotAllowed) return "its algorithm is not among --jwt-algorithms";
  if (error instanceof errors.JWKSNoMatchingKey) return "its key is not in the broker's key set";
  if (error instanceof errors.JWSSignatureVerificationFailed) return "its signature is wrong";
  if (!(error instanceof errors.JWTClaimValidationFailed)) return messageOf(error).slice(0, 200);
  if (error.reason === "missing") return `it has no claim ${error.claim}`;
  return error.claim === "nbf" ? "it is not valid yet" : `its claim ${error.claim} is not what the broker expects`;
}

function refused(reason: string): BrokerError {
  return new BrokerError("user.security.authentication.accessDenied", `the token is refused: ${reason}`);
}

function misconfigured(message: string): BrokerError {
  return new BrokerError("resource.configuration", message);
}
