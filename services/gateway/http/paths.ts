export const API_PATH = "/api/v1/";
export const TOPICS_PATH = `${API_PATH}topics/`;
export const EVENTS_PATH = `${API_PATH}events`;
export const OPENAPI_PATH = `${API_PATH}openapi.json`;
export const SCRIPT_PATH = "/blastermq.js";

export interface Target {
  readonly path: string;
  readonly query: URLSearchParams;
}

/** Not by `URL`, which would resolve the dots in a topic's name. */
export function targetOf(url = ""): Target {
  const [path = "", ...query] = url.split("?");
  return { path, query: new URLSearchParams(query.join("?")) };
}
