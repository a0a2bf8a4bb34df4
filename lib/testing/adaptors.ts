import { AssertionError } from "node:assert";
import { join } from "node:path";
import { inspect, isDeepStrictEqual } from "node:util";
import { type AnyMessage, contentOf, type Envelope } from "../adaptor/adaptor.ts";
import { handle } from "../adaptor/handle.ts";
import { adaptorLog, projectLog } from "../adaptor/log.ts";
import { loadProject } from "../adaptor/project.ts";
import type { Routes } from "../adaptor/routes.ts";
import { type Publication, toWire } from "../client/core/publication.ts";
import { Fixtures } from "./fixtures.ts";

export interface TestAdaptorsOptions {
  /** The project's folder. Default: the current one. */
  readonly root?: string;
  /** Default: `test`. */
  readonly environment?: string;
  /** Overrides the environment's. */
  readonly databaseUrl?: string;
}

export interface Published extends Publication {
  /** The content read as UTF-8. */
  readonly text: string;
}

/** What an adaptor has done with one message. */
export interface Outcome {
  /** The name of its class. */
  readonly adaptor: string;
  readonly published: readonly Published[];
  /** Throws unless something was published on the topic, and if one is given, a message that reads the same. */
  assertPublished(topic: string, message?: AnyMessage | string): void;
}

export interface TestAdaptors {
  readonly fixtures: Fixtures;
  /** A fixture as its adaptor would get it. Throws `InvalidMessage`. */
  message(fixture: string, variables?: object): Promise<AnyMessage>;
  /** Routes a message as `blastermq adaptor run` does. Rejects with whatever the adaptor throws. */
  process(message: AnyMessage | string | Uint8Array, envelope?: Partial<Omit<Envelope, "content">>): Promise<Outcome>;
}

const ENVELOPE = {
  id: "1",
  topic: "test",
  priority: 5,
  properties: {},
  sender: "test/1",
  replyTo: undefined,
  attempt: 1,
};

/** Loads a project's messages and adaptors. What they publish is recorded, so no broker is needed. */
export async function loadAdaptors(options: TestAdaptorsOptions = {}): Promise<TestAdaptors> {
  const { root = ".", databaseUrl } = options;
  const project = await loadProject(root, { environment: options.environment ?? "test" });
  const { routes } = project;
  const environment = { ...project.environment, ...(databaseUrl !== undefined && { databaseUrl }) };
  const log = adaptorLog(projectLog(project));
  const fixtures = new Fixtures(join(root, "test", "fixtures"));

  return {
    fixtures,
    message: async (fixture, variables) => routes.read(await fixtures.text(fixture, variables)),
    async process(message, given = {}) {
      const { content, contentType = "text/plain" } = contentOf(message, given.contentType);
      const envelope = { ...ENVELOPE, ...given, contentType, content: Buffer.from(content) };
      const published: Published[] = [];
      const send = async (publication: Publication): Promise<void> => {
        // Refuses what the client would.
        published.push({ ...publication, text: Buffer.from(toWire(publication).content).toString() });
      };
      const adaptor = await handle(routes, { envelope, environment, log, send });
      return { adaptor, published, assertPublished: (...wanted) => assertAmong(published, routes, ...wanted) };
    },
  };
}

function assertAmong(published: Published[], routes: Routes, topic: string, message?: AnyMessage | string): void {
  const wanted = message === undefined ? undefined : contentOf(message, undefined);
  const matches = (each: Published): boolean =>
    wanted === undefined || isDeepStrictEqual(meaningOf(each, routes), meaningOf(wanted, routes));
  if (published.some((each) => each.topic === topic && matches(each))) return;
  const seen = published.map((each) => `\n  ${each.topic}: ${each.text}`).join("") || " nothing";
  const what = wanted === undefined ? "nothing was" : `${inspect(wanted.content)} was not`;
  throw new AssertionError({ message: `${what} published on ${topic}. Published:${seen}` });
}

/** What a receiver would see, whatever the format and the order of the attributes. */
function meaningOf({ content = "", contentType }: Omit<Publication, "topic">, routes: Routes): unknown {
  const message = routes.read(content, contentType);
  return "toXml" in message ? message : (message.xml ?? message.json ?? message.text);
}
