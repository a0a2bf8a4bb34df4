import type { VNode } from "preact";
import type { EntryView } from "../../../../operator/views.ts";
import { get, path, send } from "../../api/http.ts";
import { Action } from "../../parts/action.tsx";
import { count, formatBytes, formatCompact } from "../../parts/format.ts";
import { Card } from "../../parts/layout.tsx";
import { CONTENT_BYTES, Preview, Priority, TopicLink } from "../../parts/message.tsx";
import { Empty, Loaded } from "../../parts/states.tsx";
import { type Column, PAGE_SIZE, Pager, Table, useSelection } from "../../parts/table.tsx";
import { RelativeTime } from "../../parts/time.tsx";
import { linkWith, useAddress } from "../../state/address.ts";
import { useMayChange } from "../../state/broker.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";

const COLUMNS: readonly Column<EntryView>[] = [
  { title: "Topic", kind: "name", cell: ({ message }) => <TopicLink name={message.topic} /> },
  {
    title: "Content",
    kind: "prose",
    cell: ({ message, subscriptionId, failedAttempts }) => (
      <Preview
        message={message}
        extras={[
          ["Subscription", subscriptionId],
          ["Failed attempts", failedAttempts],
        ]}
      />
    ),
  },
  { title: "Priority", kind: "number", cell: ({ priority }) => <Priority of={priority} /> },
  { title: "Size", kind: "number", cell: ({ message }) => formatBytes(message.contentBytes) },
  { title: "Age", kind: "number", cell: ({ message }) => <RelativeTime time={message.receiveTime} bare /> },
];

export function Queue({ session, byPriority }: { session: string; byPriority: readonly number[] }): VNode {
  const { priority, after } = useAddress().query;
  const query = { priority, after, limit: PAGE_SIZE, contentBytes: CONTENT_BYTES };
  const load = (): Promise<{ entries: EntryView[]; next?: string }> => get(path`/queues/${session}/entries`, query);
  const page = useResource(load, [session, query], SELDOM_MS, byPriority.join());
  const selection = useSelection(page.data?.entries);
  const mayChange = useMayChange();
  const { ids } = selection;

  async function remove(): Promise<string> {
    const { removed } = await send<{ removed: string[] }>("POST", path`/queues/${session}/remove`, { ids });
    return `${count(removed.length, "message")} removed.`;
  }
  const removal = (
    <Action
      label="Remove"
      question={`Remove ${count(ids.length, "message")}?`}
      tone="danger"
      disabled={ids.length === 0}
      run={remove}
    >
      <p>They will never reach {session}. This cannot be undone.</p>
    </Action>
  );
  const empty = <Empty icon="check" title={priority ? `Nothing waits at priority ${priority}` : "Nothing is queued"} />;

  return (
    <Card title="Queue, in order of delivery" actions={removal}>
      <Priorities counts={byPriority} chosen={priority} />
      <Loaded from={page}>
        {({ entries, next }) => (
          <>
            <Table
              label="Queued messages"
              rows={entries}
              columns={COLUMNS}
              idOf={({ id }) => id}
              selection={mayChange ? selection : undefined}
              empty={empty}
            />
            <Pager next={next} />
          </>
        )}
      </Loaded>
    </Card>
  );
}

/** A bar for each priority, which narrows the list to it and back. */
function Priorities({ counts, chosen }: { counts: readonly number[]; chosen: string | undefined }): VNode {
  const most = Math.max(1, ...counts);
  const bars = counts.map((entries, priority) => ({ entries, priority: `${priority}` })).reverse();
  return (
    <nav class="priorities" aria-label="Priorities">
      {bars.map(({ entries, priority }) => (
        <a
          key={priority}
          href={linkWith({ priority: priority === chosen ? undefined : priority })}
          aria-current={priority === chosen}
          aria-label={`Priority ${priority}: ${count(entries, "message")}`}
        >
          {entries > 0 && <b>{formatCompact(entries)}</b>}
          {entries > 0 && <i style={{ "--share": entries / most }} />}
          <small>P{priority}</small>
        </a>
      ))}
    </nav>
  );
}
