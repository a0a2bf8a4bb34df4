/** Longer than the deadlines between the services, so that their errors arrive first. */
const TIMEOUT_MS = 45_000;

export type Query = Readonly<Record<string, string | number | undefined>>;

export class ApiError extends Error {
  /** 0 if there was no answer. */
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** A template for paths, in which each value stays one segment. */
export function path(texts: TemplateStringsArray, ...names: string[]): string {
  return String.raw(texts, ...names.map(encodeURIComponent));
}

/** Leaves out what is empty. */
export function withQuery(route: string, query: Query = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  return given.length === 0 ? route : `${route}?${new URLSearchParams(given as string[][])}`;
}

/** Relative to the page, so that a proxy may serve the console under any path. */
export function apiUrl(route: string): URL {
  // A browser would resolve such a segment, however it is encoded, and so ask for something else.
  if (/^[^?]*\/\.\.?(\/|\?|$)/.test(route)) {
    throw new ApiError(400, "A browser cannot ask for the names . and .. here. Use the blastermq command.");
  }
  return new URL(`api/v1${route}`, location.origin + location.pathname);
}

export function get<Answer>(route: string, query?: Query): Promise<Answer> {
  return request(withQuery(route, query), {});
}

export function send<Answer>(method: "POST" | "PUT", route: string, body: object): Promise<Answer> {
  return request(route, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

async function request<Answer>(route: string, options: RequestInit): Promise<Answer> {
  const response = await fetch(apiUrl(route), { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
    const doubt = options.method === undefined ? "" : " The change may or may not have been made.";
    throw new ApiError(0, `The broker does not answer.${doubt}`);
  });
  const answer = await response.json().catch(() => undefined);
  if (response.ok && answer !== undefined) return answer;
  throw new ApiError(response.status, answer?.error?.message ?? `Unexpected answer with status ${response.status}.`);
}
