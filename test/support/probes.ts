export const READY = { live: 200, started: 200, ready: 200 };
export const STARTING = { live: 200, started: 503, ready: 503 };
export const UNREADY = { live: 200, started: 200, ready: 503 };

/** The HTTP status of each probe on a health port. */
export async function probe(url: string): Promise<typeof READY> {
  const ask = async (path: string): Promise<number> => (await fetch(url + path, { method: "HEAD" })).status;
  return { live: await ask("/livez"), started: await ask("/startupz"), ready: await ask("/readyz") };
}
