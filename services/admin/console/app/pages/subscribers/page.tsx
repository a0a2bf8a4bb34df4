import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import type { BacklogsView, ReasonKind } from "../../../../overview/views.ts";
import { get } from "../../api/http.ts";
import { Dropdown, SearchBox, Tabs } from "../../parts/filters.tsx";
import { formatNumber } from "../../parts/format.ts";
import { Page } from "../../parts/layout.tsx";
import { Empty, Loaded, Missing } from "../../parts/states.tsx";
import { linkWith, useAddress } from "../../state/address.ts";
import { OverviewContext } from "../../state/broker.ts";
import { useResource } from "../../state/resource.ts";
import { BacklogTable } from "./backlog-table.tsx";
import { PauseByPattern, Pauses } from "./pauses.tsx";
import { REASONS } from "./reason.tsx";
import { Subscriber } from "./subscriber.tsx";

const LIMIT = 100;

export function SubscribersPage({ names }: { names: readonly string[] }): VNode {
  return names.length === 0 ? <Ranking /> : <Subscriber session={names.join("/")} />;
}

function Ranking(): VNode {
  const { search = "", reason, order, empty } = useAddress().query;
  const query = { pattern: patternFor(search.trim()), reason, order, empty, limit: LIMIT };
  const ranking = useResource(() => get<BacklogsView>("/backlogs", query), [query]);
  const nothing = (
    <Empty
      icon={search || reason ? "search" : "check"}
      title={search || reason ? "No subscriber matches" : "Nobody is behind"}
    >
      {!empty && <a href={linkWith({ empty: "true" })}>Show those whose queues are empty</a>}
    </Empty>
  );
  return (
    <Page title="Subscribers" lead="Who is behind, and why." actions={<PauseByPattern />}>
      <div class="card">
        <ReasonTabs />
        <div class="toolbar">
          <SearchBox name="search" label="Search subscribers" hint="Name, or a pattern such as ship-*" />
          <Dropdown
            name="order"
            label="Order"
            options={[
              ["", "Most messages first"],
              ["bytes", "Largest first"],
              ["age", "Longest wait first"],
            ]}
          />
          <Dropdown
            name="empty"
            label="Which"
            options={[
              ["", "With a backlog"],
              ["true", "Also without one"],
            ]}
          />
        </div>
        <Loaded from={ranking}>
          {({ backlogs, total, missing }) => (
            <>
              <Missing parts={missing} />
              <BacklogTable backlogs={backlogs} empty={nothing} />
              {total > backlogs.length && (
                <p class="card-foot muted">
                  The first {backlogs.length} of {formatNumber(total)}. Search to find the others.
                </p>
              )}
            </>
          )}
        </Loaded>
      </div>
      <Pauses />
    </Page>
  );
}

function ReasonTabs(): VNode {
  const waiting = useContext(OverviewContext).data?.totals.waiting;
  const options = Object.entries(REASONS).map(([kind, { title }]) => {
    const number = waiting?.[kind as ReasonKind];
    return [kind, [title, number ? <small key={kind}>{formatNumber(number)}</small> : null]] as const;
  });
  return <Tabs name="reason" label="Reason" options={[["", "All"], ...options]} />;
}

/** Plain text is looked for anywhere in a name. */
function patternFor(search: string): string {
  if (search === "" || search.includes("*")) return search;
  return `*${search}*`;
}
