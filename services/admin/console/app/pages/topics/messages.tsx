import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { MessageView } from "../../../../operator/views.ts";
import { get, path, withQuery } from "../../api/http.ts";
import { FeedState } from "../../parts/feed-state.tsx";
import { formatBytes, formatNumber } from "../../parts/format.ts";
import { CONTENT_BYTES, Preview, Priority } from "../../parts/message.tsx";
import { Empty, Loaded } from "../../parts/states.tsx";
import { type Column, Table } from "../../parts/table.tsx";
import { RelativeTime } from "../../parts/time.tsx";
import { FEED_LENGTH, useFeed } from "../../state/feed.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";

const HISTORY_SHOWN = 100;

const COLUMNS: readonly Column<MessageView>[] = [
  { title: "Content", kind: "prose", cell: (message) => <Preview message={message} /> },
  { title: "Sender", cell: ({ sender }) => sender || "–" },
  { title: "Priority", kind: "number", cell: ({ priority }) => <Priority of={priority} /> },
  { title: "Size", kind: "number", cell: ({ contentBytes }) => formatBytes(contentBytes) },
  { title: "Age", kind: "number", cell: ({ receiveTime }) => <RelativeTime time={receiveTime} bare /> },
];

export function History({ topic, length = 0 }: { topic: string; length: number | undefined }): VNode {
  const query = { limit: HISTORY_SHOWN, contentBytes: CONTENT_BYTES };
  const load = (): Promise<{ messages: MessageView[] }> => get(path`/topics/${topic}/history`, query);
  const history = useResource(load, [topic], SELDOM_MS, length);
  const empty = <Empty icon="topic" title="The history is empty" />;
  return (
    <Loaded from={history}>
      {({ messages }) => (
        <>
          <Table label="History" rows={messages} columns={COLUMNS} idOf={({ id }) => id} empty={empty} />
          {length > HISTORY_SHOWN && (
            <p class="card-foot muted">
              The newest {messages.length} of {formatNumber(length)}.
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}

export function Tail({ topic }: { topic: string }): VNode {
  const [stopped, setStopped] = useState(false);
  const route = withQuery(path`/topics/${topic}/tail`, { contentBytes: CONTENT_BYTES });
  const feed = useFeed<MessageView>(stopped ? undefined : route, "message");
  const empty = (
    <Empty icon="overview" title="Nothing yet">
      Messages appear as they are published. Watching takes nothing from the subscribers.
    </Empty>
  );
  return (
    <>
      <div class="toolbar">
        <FeedState feed={feed} />
        <p class="muted">
          Keeps the latest {FEED_LENGTH}. {feed.hasGaps && "Some may have gone by unseen."}
        </p>
        <button type="button" onClick={() => setStopped(!stopped)}>
          {stopped ? "Go on" : "Stop"}
        </button>
      </div>
      <Table label="Live tail" rows={feed.items} columns={COLUMNS} idOf={({ id }) => id} empty={empty} />
    </>
  );
}
