import type { ComponentChildren, VNode } from "preact";
import type { RunsView, WindowView } from "../../../../operator/views.ts";
import { formatClock, formatTime } from "../../parts/format.ts";
import { linkTo } from "../../state/address.ts";
import { brokerNow } from "../../state/broker.ts";
import { contains, type Day, piecesOn, placeIn } from "./calendar.ts";

const HOURS = ["00", "03", "06", "09", "12", "15", "18", "21"];

/** A row for each day, with a bar while delivery flows. */
export function WindowWeek({ window, days }: { window: WindowView; days: readonly Day[] }): VNode {
  const { pattern, jobs, open, truncated } = window;
  return (
    <section class="week" aria-label={`Window of ${pattern}`}>
      <h3>
        <a href={linkTo(["subscribers"], { search: pattern, empty: "true" })}>{pattern}</a>
        <small>by {jobs.join(", ")}</small>
      </h3>
      <div class="week-row" aria-hidden="true">
        <span />
        <div class="scale">
          {HOURS.map((hour) => (
            <span key={hour}>{hour}</span>
          ))}
        </div>
      </div>
      {days.map((day) => (
        <div key={day.fromMs} class="week-row">
          <DayName day={day} />
          <Track day={day}>
            {piecesOn(day, open).map(({ fromMs, toMs, start, end }) => {
              const hours = end - start === 1 ? "All day" : `${formatClock(fromMs)}–${formatClock(toMs)}`;
              return (
                <span key={fromMs} class="open" title={hours} style={{ "--start": start, "--end": end }}>
                  {hours}
                </span>
              );
            })}
          </Track>
        </div>
      ))}
      {truncated && <small>It changes too often to be shown beyond the last bar.</small>}
    </section>
  );
}

/** A row for each job that opens no window, with a mark for each run. */
export function RunsWeek({ runs, days }: { runs: readonly RunsView[]; days: readonly Day[] }): VNode {
  return (
    <section class="week runs" aria-label="Runs of other jobs">
      <h3>Other jobs</h3>
      <div class="week-row" aria-hidden="true">
        <span />
        {days.map((day) => (
          <DayName key={day.fromMs} day={day} />
        ))}
      </div>
      {runs.map(({ job, times, truncated }) => (
        <div key={job} class="week-row">
          <span>
            {job} {truncated && <small>(first {times.length})</small>}
          </span>
          {days.map((day) => (
            <Track key={day.fromMs} day={day}>
              {times
                .map(Date.parse)
                .filter((atMs) => contains(day, atMs))
                .map((atMs) => (
                  <span
                    key={atMs}
                    class="run"
                    role="img"
                    title={formatTime(atMs)}
                    aria-label={formatTime(atMs)}
                    style={{ "--start": placeIn(day, atMs) }}
                  />
                ))}
            </Track>
          ))}
        </div>
      ))}
    </section>
  );
}

function DayName({ day }: { day: Day }): VNode {
  const name = new Date(day.fromMs).toLocaleDateString(undefined, { weekday: "short", day: "numeric" });
  return <span class={contains(day, brokerNow()) ? "today" : undefined}>{name}</span>;
}

function Track({ day, children }: { day: Day; children: ComponentChildren }): VNode {
  const nowMs = brokerNow();
  return (
    <div class="track">
      {children}
      {contains(day, nowMs) && <span class="now" title="Now" style={{ "--start": placeIn(day, nowMs) }} />}
    </div>
  );
}
