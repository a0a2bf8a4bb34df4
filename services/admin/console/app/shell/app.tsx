import type { VNode } from "preact";
import { useErrorBoundary, useLayoutEffect, useRef } from "preact/hooks";
import { get } from "../api/http.ts";
import { DialogHost } from "../parts/dialog.tsx";
import { Page } from "../parts/layout.tsx";
import { Empty, Failure } from "../parts/states.tsx";
import { Toasts } from "../parts/toasts.tsx";
import { linkTo, useAddress } from "../state/address.ts";
import { type Identity, IdentityContext, loadOverview, OverviewContext } from "../state/broker.ts";
import { OFTEN_MS, SELDOM_MS, useResource } from "../state/resource.ts";
import { Alarms } from "./alarms.tsx";
import { SECTIONS, type Section } from "./sections.ts";
import { useShortcuts } from "./shortcuts.tsx";
import { Sidebar } from "./sidebar.tsx";

export function App(): VNode {
  const { path, segments } = useAddress();
  const [name = "", ...names] = segments;
  const section = SECTIONS.find((candidate) => candidate.name === name);
  const identity = useResource(() => get<Identity>("/whoami"), [], SELDOM_MS);
  const overview = useResource(loadOverview, [], name === "" ? OFTEN_MS : SELDOM_MS);
  const main = useRef<HTMLElement>(null);
  const shownPath = useRef(path);
  useShortcuts();

  // As when a page is loaded, the reader and the keyboard begin at its top.
  useLayoutEffect(() => {
    if (shownPath.current === path) return;
    shownPath.current = path;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path]);

  return (
    <IdentityContext.Provider value={identity.data}>
      <OverviewContext.Provider value={overview}>
        <button type="button" class="skip" onClick={() => main.current?.focus()}>
          Skip to the content
        </button>
        <Sidebar current={section} />
        <main ref={main} tabIndex={-1}>
          <Alarms />
          {section ? <Guarded key={path} section={section} names={names} /> : <NoSuchPage />}
        </main>
        <DialogHost />
        <Toasts />
      </OverviewContext.Provider>
    </IdentityContext.Provider>
  );
}

/** A page that fails leaves the others within reach. */
function Guarded({ section: { Content }, names }: { section: Section; names: readonly string[] }): VNode {
  const [error, retry] = useErrorBoundary((failure) => console.error(failure));
  return error ? <Failure error={error} retry={retry} /> : <Content names={names} />;
}

function NoSuchPage(): VNode {
  return (
    <Page title="No such page">
      <Empty icon="search" title="This address leads nowhere">
        <a href={linkTo([])}>Go to the overview</a>
      </Empty>
    </Page>
  );
}
