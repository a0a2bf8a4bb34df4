export type { CallbackLine, Peer } from "./line.ts";
