import { readdirSync, readFileSync } from "node:fs";

const FOLDER = new URL("../cases/broker/", import.meta.url);

/** Field paths and their values. Null means that the field is absent. */
export type Fields = Record<string, string | null>;

export type Verb = "connect" | "disconnect" | "ping" | "publish" | "publishArr" | QueryVerb;
export type QueryVerb = "subscribe" | "unSubscribe" | "get" | "erase";

export interface WrittenUnit {
  key?: string;
  qos?: string;
  content?: string;
  contentBase64?: string;
}

export interface CallStep extends WrittenUnit {
  as: string;
  call: Verb;
  messages?: WrittenUnit[];
  keep?: boolean;
  error?: string;
  expect?: Fields[];
  unordered?: boolean;
  poll?: boolean;
  save?: Record<string, string>;
}

export interface UpdatesStep {
  as: string | string[];
  updates: Fields[];
  where?: Fields;
  unordered?: boolean;
}

export type Step =
  | CallStep
  | UpdatesStep
  | { as: string; callback: "down" | "up" }
  | { as: string; rejectNext: string }
  | { sleep: number };

export interface Case {
  name: string;
  area: string;
  about: string;
  /** Why it has no meaning over gRPC. No recorded case has this. */
  notNative?: string;
  steps: Step[];
}

export function loadCases(): Case[] {
  return readdirSync(FOLDER)
    .filter((file) => file.endsWith(".json"))
    .flatMap((file) => JSON.parse(readFileSync(new URL(file, FOLDER), "utf8")));
}
