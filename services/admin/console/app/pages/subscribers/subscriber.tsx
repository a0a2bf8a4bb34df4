import type { VNode } from "preact";
import type { BacklogView } from "../../../../overview/views.ts";
import { get, path } from "../../api/http.ts";
import { readObject } from "../../api/objects.ts";
import { formatBytes, formatNumber, formatTime } from "../../parts/format.ts";
import { Card, Facts, Page, Stat } from "../../parts/layout.tsx";
import { Loaded } from "../../parts/states.tsx";
import { RelativeTime } from "../../parts/time.tsx";
import { linkTo } from "../../state/address.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";
import { ClearQueue, EndSession, isSubjectQueue, Pause, Resume } from "./actions.tsx";
import { Queue } from "./queue.tsx";
import { Reason } from "./reason.tsx";

interface Session {
  readonly loginDate: string;
  readonly subscribedTopics: readonly string[];
  readonly dispatchPlugins: string | null;
  readonly heldPriorities: string;
  readonly rateLimit: string;
}

export function Subscriber({ session }: { session: string }): VNode {
  const backlog = useResource(() => get<BacklogView>(path`/backlogs/${session}`), [session]);
  const { data } = backlog;
  const parent = { title: "Subscribers", href: linkTo(["subscribers"]) };
  const actions = data && !isSubjectQueue(data.session) && (
    <>
      <Pause {...data} />
      <ClearQueue {...data} />
      <EndSession {...data} onEnded={() => location.replace(parent.href)} />
    </>
  );
  return (
    <Page title={session} parent={parent} actions={actions}>
      <Loaded from={backlog}>
        {(view) => (
          <>
            <section class="card verdict" aria-label="State">
              <Reason {...view} />
              <Resume {...view} />
            </section>
            <Figures {...view} />
            <div class="with-aside">
              <Queue session={view.session} byPriority={view.byPriority} />
              <aside>{!isSubjectQueue(view.session) && <SessionFacts session={view.session} />}</aside>
            </div>
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Figures({ entries, maxEntries, bytes, maxBytes, oldest, inFlight, delivered, linked }: BacklogView): VNode {
  return (
    <div class="stats">
      <Stat label="Queued" note={`of at most ${formatNumber(maxEntries)}`}>
        {formatNumber(entries)}
      </Stat>
      <Stat label="Size" note={`of at most ${formatBytes(maxBytes)}`}>
        {formatBytes(bytes)}
      </Stat>
      <Stat label="Longest wait" note="of a queued message">
        <RelativeTime time={oldest} bare />
      </Stat>
      <Stat label="Delivered" note={`${formatNumber(inFlight)} unacknowledged`}>
        {formatNumber(delivered)}
      </Stat>
      <Stat label="Client">{linked ? "Online" : "Away"}</Stat>
    </div>
  );
}

function SessionFacts({ session }: { session: string }): VNode {
  const names = ["loginDate", "subscribedTopics", "dispatchPlugins", "heldPriorities", "rateLimit"] as const;
  const facts = useResource(() => readObject<Session>("session", session, names), [session], SELDOM_MS);
  const links = (
    <p class="card-foot">
      <a href={linkTo(["dead-letters"], { receiver: session })}>Its dead letters ›</a>
      <a href={linkTo(["objects", "session", session])}>All attributes ›</a>
    </p>
  );
  return (
    <Card title="Session">
      <Loaded from={facts}>
        {({ loginDate, subscribedTopics, dispatchPlugins, heldPriorities, rateLimit }) => (
          <Facts
            of={[
              ["Opened", formatTime(loginDate)],
              ["Subscribed to", subscribedTopics.join("\n") || "Nothing"],
              ["Dispatch plugins", dispatchPlugins],
              ["Held priorities", heldPriorities],
              ["Rate limit", rateLimit],
            ]}
          />
        )}
      </Loaded>
      {links}
    </Card>
  );
}
