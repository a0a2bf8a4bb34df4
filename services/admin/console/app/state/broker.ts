import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { OverviewView } from "../../../overview/views.ts";
import { get } from "../api/http.ts";
import type { Resource } from "./resource.ts";

const HISTORY_MS = 15 * 60_000;

export interface Identity {
  readonly user: string;
  readonly role: "viewer" | "administrator";
  readonly authenticated: boolean;
}

export const IdentityContext = createContext<Identity | undefined>(undefined);
export const OverviewContext = createContext<Resource<OverviewView>>({});

let clockOffsetMs = 0;

/** Ages and timetables go by the broker's clock, whatever this machine's says. */
export function brokerNow(): number {
  return Date.now() + clockOffsetMs;
}

export function useMayChange(): boolean {
  return useContext(IdentityContext)?.role === "administrator";
}

/** Asks only for the samples that it lacks. */
export async function loadOverview(earlier: OverviewView | undefined): Promise<OverviewView> {
  const known = earlier?.history ?? [];
  const overview = await get<OverviewView>("/overview", { since: known.at(-1)?.time });
  const nowMs = Date.parse(overview.time);
  clockOffsetMs = nowMs - Date.now();
  const isRecent = (timeMs: number): boolean => timeMs > nowMs - HISTORY_MS && timeMs <= nowMs;
  return { ...overview, history: [...known, ...overview.history].filter(({ time }) => isRecent(Date.parse(time))) };
}
