import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import type { BacklogsView, OverviewView } from "../../../../overview/views.ts";
import { get } from "../../api/http.ts";
import { count, formatBytes, formatNumber, formatRate } from "../../parts/format.ts";
import { Card, Page, Stat } from "../../parts/layout.tsx";
import { Empty, Loaded, Missing } from "../../parts/states.tsx";
import { RelativeTime } from "../../parts/time.tsx";
import { linkTo } from "../../state/address.ts";
import { OverviewContext } from "../../state/broker.ts";
import { useResource } from "../../state/resource.ts";
import { BacklogTable } from "../subscribers/backlog-table.tsx";
import { Chart, type Series } from "./chart.tsx";
import { Services } from "./services.tsx";

const WORST_SHOWN = 5;

const RATES: readonly Series[] = [
  { title: "Published", field: "publishedPerSecond", colour: "#6970ee" },
  { title: "Delivered", field: "deliveredPerSecond", colour: "#14a37f" },
  { title: "Dead letters", field: "deadLetteredPerSecond", colour: "#e5534b" },
];
const BACKLOG: readonly Series[] = [{ title: "Messages", field: "entries", colour: "#d98a0b" }];

export function OverviewPage(): VNode {
  const overview = useContext(OverviewContext);
  const { data } = overview;
  return (
    <Page title="Overview" lead={data && `${data.node} · ${data.shape} · version ${data.version}`}>
      <Loaded from={overview}>
        {(view) => (
          <>
            <Missing parts={view.missing} />
            <Figures {...view} />
            <FurthestBehind />
            <div class="halves">
              <Card title="Messages a second">
                <Chart series={RATES} samples={view.history} />
              </Card>
              <Card title="Backlog">
                <Chart series={BACKLOG} samples={view.history} />
              </Card>
            </div>
            <Services services={view.services} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Figures({ totals, history }: OverviewView): VNode {
  const latest = history.at(-1);
  const rate = (perSecond: number | undefined): string =>
    perSecond === undefined ? "–" : `${formatRate(perSecond)}/s`;
  const queues = Object.values(totals.waiting).reduce((sum, number) => sum + number, 0);
  return (
    <div class="stats">
      <Stat label="Queued" note={`${formatBytes(totals.bytes)} in ${count(queues, "queue")}`}>
        {formatNumber(totals.entries)}
      </Stat>
      <Stat label="Longest wait" note="of a queued message">
        <RelativeTime time={totals.oldest} bare />
      </Stat>
      <Stat label="Published" note={`on ${count(totals.topics, "topic")}`}>
        {rate(latest?.publishedPerSecond)}
      </Stat>
      <Stat label="Delivered" note={`by ${count(totals.subscriptions, "subscription")}`}>
        {rate(latest?.deliveredPerSecond)}
      </Stat>
      <Stat label="Connected" note={`of ${count(totals.sessions, "session")}`}>
        {formatNumber(totals.linked)}
      </Stat>
    </div>
  );
}

function FurthestBehind(): VNode {
  const worst = useResource(() => get<BacklogsView>("/backlogs", { limit: WORST_SHOWN }), []);
  const empty = <Empty icon="check" title="Nobody is behind" />;
  return (
    <Card title="Furthest behind" actions={<a href={linkTo(["subscribers"])}>See all ›</a>}>
      <Loaded from={worst}>{({ backlogs }) => <BacklogTable backlogs={backlogs} empty={empty} />}</Loaded>
    </Card>
  );
}
