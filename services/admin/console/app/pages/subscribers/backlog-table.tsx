import type { VNode } from "preact";
import type { BacklogView } from "../../../../overview/views.ts";
import { formatBytes, formatNumber } from "../../parts/format.ts";
import { Badge } from "../../parts/layout.tsx";
import { type Column, Table } from "../../parts/table.tsx";
import { RelativeTime } from "../../parts/time.tsx";
import { linkTo } from "../../state/address.ts";
import { Resume } from "./actions.tsx";
import { Reason } from "./reason.tsx";

const NEARLY_FULL = 0.8;

const COLUMNS: readonly Column<BacklogView>[] = [
  {
    title: "Subscriber",
    kind: "name",
    cell: ({ session }) => <a href={linkTo(["subscribers", session])}>{session}</a>,
  },
  { title: "Why it waits", kind: "prose", cell: (backlog) => <Reason {...backlog} /> },
  { title: "Queued", kind: "number", cell: (backlog) => <Queued {...backlog} /> },
  { title: "Size", kind: "number", cell: ({ bytes }) => formatBytes(bytes) },
  { title: "Oldest", kind: "number", cell: ({ oldest }) => <RelativeTime time={oldest} bare /> },
  { title: "Actions", kind: "actions", cell: (backlog) => <Resume {...backlog} /> },
];

export function BacklogTable({ backlogs, empty }: { backlogs: readonly BacklogView[]; empty: VNode }): VNode {
  return <Table label="Subscribers" rows={backlogs} columns={COLUMNS} idOf={({ session }) => session} empty={empty} />;
}

function Queued({ entries, maxEntries, bytes, maxBytes }: BacklogView): VNode {
  const fill = Math.max(maxEntries && entries / maxEntries, maxBytes && bytes / maxBytes);
  return (
    <>
      {fill >= NEARLY_FULL && <Badge tone="bad">{Math.floor(100 * fill)} % full</Badge>} <b>{formatNumber(entries)}</b>
    </>
  );
}
