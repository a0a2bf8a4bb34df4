/** Where users come from. Only the session service reads these, but others care whether there are any. */
export interface LoginSources {
  /** A path. `NONE` is as good as absent. */
  readonly htpasswd?: string | undefined;
  /** A path or a URL. */
  readonly jwtKeys?: string | undefined;
}

export function checksLogins({ htpasswd = "NONE", jwtKeys }: LoginSources): boolean {
  return htpasswd !== "NONE" || jwtKeys !== undefined;
}
