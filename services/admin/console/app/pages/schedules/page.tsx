import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import type { RunsView, WindowView } from "../../../../operator/views.ts";
import { get } from "../../api/http.ts";
import { Card, Page } from "../../parts/layout.tsx";
import { Empty, Loaded } from "../../parts/states.tsx";
import { linkWith, useAddress } from "../../state/address.ts";
import { OverviewContext } from "../../state/broker.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";
import { addDays, dateOf, weekAround } from "./calendar.ts";
import { AddJob, Jobs } from "./jobs.tsx";
import { RunsWeek, WindowWeek } from "./week.tsx";

export function SchedulesPage(): VNode {
  const { week } = useAddress().query;
  return (
    <Page title="Schedules" lead="When delivery flows, and what else the scheduler does." actions={<AddJob />}>
      <Loaded from={useContext(OverviewContext)}>
        {({ time }) => (
          <>
            <Week aroundMs={Date.parse(`${week}T12:00`) || Date.parse(time)} />
            <Jobs />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Week({ aroundMs }: { aroundMs: number }): VNode {
  const days = weekAround(aroundMs);
  const mondayMs = Math.min(...days.map(({ fromMs }) => fromMs));
  const period = { from: new Date(mondayMs).toISOString(), to: new Date(addDays(mondayMs, 7)).toISOString() };
  const load = (): Promise<{ windows: WindowView[]; runs: RunsView[] }> => get("/windows", period);
  const plan = useResource(load, [period], SELDOM_MS);
  const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "long" });
  const turning = (
    <>
      <a href={linkWith({ week: dateOf(addDays(mondayMs, -7)) })}>‹ Earlier</a>
      <a href={linkWith({ week: undefined })}>This week</a>
      <a href={linkWith({ week: dateOf(addDays(mondayMs, 7)) })}>Later ›</a>
    </>
  );
  return (
    <Card title={dates.formatRange(mondayMs, addDays(mondayMs, 6))} actions={turning}>
      <Loaded from={plan}>
        {({ windows, runs }) =>
          windows.length + runs.length === 0 ? (
            <Empty icon="calendar" title="Nothing is scheduled">
              Delivery flows at all hours. A job can close and open a window, publish, or run an operation.
            </Empty>
          ) : (
            <>
              {windows.map((window) => (
                <WindowWeek key={window.pattern} window={window} days={days} />
              ))}
              {runs.length > 0 && <RunsWeek runs={runs} days={days} />}
              <p class="card-foot muted">
                A bar is an open window, unless an operator pauses delivery. Times are in{" "}
                {dates.resolvedOptions().timeZone}.
              </p>
            </>
          )
        }
      </Loaded>
    </Card>
  );
}
