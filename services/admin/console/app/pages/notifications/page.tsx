import type { VNode } from "preact";
import type { MissingView } from "../../../../overview/views.ts";
import { get, type Query, withQuery } from "../../api/http.ts";
import { SOLE } from "../../api/objects.ts";
import { FeedState } from "../../parts/feed-state.tsx";
import { Dropdown, SearchBox } from "../../parts/filters.tsx";
import { formatTime } from "../../parts/format.ts";
import { Badge, Page, type Tone } from "../../parts/layout.tsx";
import { Empty, Loaded, Missing } from "../../parts/states.tsx";
import { type Column, PAGE_SIZE, Pager, Table } from "../../parts/table.tsx";
import { linkTo, linkWith, useAddress } from "../../state/address.ts";
import { useFeed } from "../../state/feed.ts";
import { NEVER, useResource } from "../../state/resource.ts";

interface Notification {
  /** As text, ids sort by time. */
  readonly id: string;
  readonly time: string;
  readonly type: string;
  readonly severity: number;
  readonly source: { readonly kind: string; readonly id: string };
  readonly message: string;
}

/** By their numbers in a descriptor. */
const SEVERITIES: readonly (readonly [Tone, string])[] = [
  ["neutral", "Unknown"],
  ["bad", "Unrecoverable"],
  ["bad", "Critical"],
  ["bad", "Major"],
  ["warn", "Minor"],
  ["warn", "Warning"],
  ["neutral", "Normal"],
];

const COLUMNS: readonly Column<Notification>[] = [
  { title: "Time", cell: ({ time }) => <time dateTime={time}>{formatTime(time)}</time> },
  {
    title: "Severity",
    cell({ severity }) {
      const [tone, title] = SEVERITIES[severity] ?? ["neutral", severity];
      return <Badge tone={tone}>{title}</Badge>;
    },
  },
  { title: "Type", cell: ({ type }) => <code>{type}</code> },
  {
    title: "Source",
    kind: "name",
    cell: ({ source: { kind, id } }) => <a href={linkTo(["objects", kind, id])}>{id === SOLE ? kind : id}</a>,
  },
  { title: "Message", kind: "prose", cell: ({ message }) => <p class="clamped">{message}</p> },
];

export function NotificationsPage(): VNode {
  const { type, severity, kind, id, after } = useAddress().query;
  const filter = { type: type?.trim(), severity, kind, id };
  return (
    <Page title="Notifications" lead="Logins, changes, filling queues and outages, newest first.">
      <div class="card">
        <div class="toolbar">
          <SearchBox name="type" label="Type" hint="Type, such as session or storage.outage" />
          <Dropdown
            name="severity"
            label="Severity"
            options={[
              ["", "Any severity"],
              ["5", "Warning or worse"],
              ["3", "Major or worse"],
            ]}
          />
          {kind && (
            <p>
              Only of the {kind} {id}. <a href={linkWith({ kind: undefined, id: undefined })}>Show all</a>
            </p>
          )}
        </div>
        <Notifications key={JSON.stringify([filter, after])} filter={filter} before={after} />
      </div>
    </Page>
  );
}

/** The first page is live. */
function Notifications({ filter, before }: { filter: Query; before: string | undefined }): VNode {
  const feed = useFeed<Notification>(before ? undefined : withQuery("/notifications/stream", filter), "notification");
  const load = (): Promise<{ notifications: Notification[]; next?: string; missing?: MissingView[] }> =>
    get("/notifications", { ...filter, before, limit: PAGE_SIZE });
  // Read again whenever the stream has opened, so that nothing falls between the two.
  const stored = useResource(load, [], NEVER, feed.state);
  const empty = <Empty icon="bell" title="There are no such notifications" />;
  return (
    <Loaded from={stored}>
      {({ notifications, next, missing }) => {
        const byId = new Map([...feed.items, ...notifications].map((each) => [each.id, each]));
        const rows = [...byId.values()].sort((one, other) => (one.id < other.id ? 1 : -1)).slice(0, PAGE_SIZE);
        return (
          <>
            <div class="corner">{!before && <FeedState feed={feed} />}</div>
            <Missing parts={missing} />
            <Table label="Notifications" rows={rows} columns={COLUMNS} idOf={({ id }) => id} empty={empty} />
            <Pager next={byId.size > PAGE_SIZE ? rows.at(-1)?.id : next} />
          </>
        );
      }}
    </Loaded>
  );
}
