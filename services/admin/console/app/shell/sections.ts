import type { FunctionComponent } from "preact";
import { DeadLettersPage } from "../pages/dead-letters/page.tsx";
import { NotificationsPage } from "../pages/notifications/page.tsx";
import { ObjectsPage } from "../pages/objects/page.tsx";
import { OverviewPage } from "../pages/overview/page.tsx";
import { SchedulesPage } from "../pages/schedules/page.tsx";
import { SubscribersPage } from "../pages/subscribers/page.tsx";
import { TopicsPage } from "../pages/topics/page.tsx";
import type { IconName } from "../parts/icon.tsx";

export interface Section {
  /** The first segment of its addresses. */
  readonly name: string;
  readonly title: string;
  readonly icon: IconName;
  /** After `g`, this key leads to it. */
  readonly key: string;
  /** `names` are the other segments. */
  readonly Content: FunctionComponent<{ names: readonly string[] }>;
}

export const SECTIONS: readonly Section[] = [
  { name: "", title: "Overview", icon: "overview", key: "o", Content: OverviewPage },
  { name: "subscribers", title: "Subscribers", icon: "queue", key: "s", Content: SubscribersPage },
  { name: "topics", title: "Topics", icon: "topic", key: "t", Content: TopicsPage },
  { name: "dead-letters", title: "Dead letters", icon: "letter", key: "d", Content: DeadLettersPage },
  { name: "schedules", title: "Schedules", icon: "calendar", key: "c", Content: SchedulesPage },
  { name: "notifications", title: "Notifications", icon: "bell", key: "n", Content: NotificationsPage },
  { name: "objects", title: "Objects", icon: "cube", key: "b", Content: ObjectsPage },
];
