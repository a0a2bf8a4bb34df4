/** The user in a session's canonical name, `user/number`. */
export function userOf(sessionName: string): string {
  return sessionName.slice(0, sessionName.lastIndexOf("/"));
}
