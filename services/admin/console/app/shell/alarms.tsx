import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import { formatTime } from "../parts/format.ts";
import { Notice } from "../parts/states.tsx";
import { OverviewContext } from "../state/broker.ts";

/** What is wrong with the broker as a whole, on every page, since it explains whatever else looks odd there. */
export function Alarms(): VNode | null {
  const { data, error } = useContext(OverviewContext);
  if (data === undefined || error !== undefined) return null;
  const down = data.services.filter(({ health }) => health === "down").map(({ service }) => service);
  return (
    <>
      {data.storageOutageSince && (
        <Notice tone="bad">
          Postgres has been failing since {formatTime(data.storageOutageSince)}. Persistent messages cannot be stored.
        </Notice>
      )}
      {down.length > 0 && <Notice tone="bad">No replica answers for: {down.join(", ")}.</Notice>}
      {data.services.some(({ health }) => health === "standby") && (
        <Notice tone="warn">The broker is in standby. It delivers nothing until its run level is raised.</Notice>
      )}
    </>
  );
}
