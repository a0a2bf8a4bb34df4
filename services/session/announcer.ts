import { deferred } from "../../lib/async/deferred.ts";
import type { Bus } from "../../lib/bus/bus.ts";
import { SESSION_ENDED } from "../../lib/bus/subjects.ts";
import { messageOf } from "../../lib/errors/broker-error.ts";
import type { SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { Property } from "../../lib/generated/blastermq/v1/message.js";
import { LOGIN_TOPIC, LOGOUT_TOPIC } from "../../lib/messages/system-topics.ts";
import type { Raiser } from "../../lib/notifications/notification.ts";
import { draftOf } from "../../lib/notifications/types.ts";
import type { Log } from "../../lib/service/service.ts";
import { absoluteName, numberOf, userOf } from "../../lib/sessions/session-name.ts";
import type { Forwarder } from "../../lib/shards/forwarder.ts";
import { refOf } from "./session.ts";
import type { SessionSettings } from "./settings.ts";
import { publishEvent } from "./system-event.ts";
import type { UserList } from "./user-list.ts";

/** Callers wait for an event, which keeps a session's events in order, but not through a takeover of its topic. */
const MAX_WAIT_MS = 1000;

interface Parts {
  readonly forwarder: Forwarder;
  readonly userList: UserList;
  readonly notifier: Raiser;
  readonly bus: Bus;
  readonly log: Log;
}

/** Tells the gateways, the operators and the clients about sessions that begin and end. Nothing here fails its caller. */
export class Announcer {
  readonly #forwarder: Forwarder;
  readonly #userList: UserList;
  readonly #notifier: Raiser;
  readonly #bus: Bus;
  readonly #log: Log;
  readonly #settings: SessionSettings;
  readonly #overdue = new Set<Promise<void>>();

  constructor(parts: Parts, settings: SessionSettings) {
    this.#forwarder = parts.forwarder;
    this.#userList = parts.userList;
    this.#notifier = parts.notifier;
    this.#bus = parts.bus;
    this.#log = parts.log;
    this.#settings = settings;
  }

  /** Makes the gateway that holds the session's link drop it. */
  ended(session: SessionRef): void {
    this.#bus.publish(SESSION_ENDED, { session: refOf(session) });
  }

  async loggedIn(sessionName: string): Promise<void> {
    this.#userList.changed();
    this.#notifier.raise(draftOf("session.login", sessionName, `${sessionName} has logged in`));
    if (this.#settings.loginEvents) await this.#announce(LOGIN_TOPIC, sessionName);
  }

  async loggedOut(sessionName: string): Promise<void> {
    this.#userList.changed();
    this.#notifier.raise(draftOf("session.logout", sessionName, `${sessionName} has ended`));
    if (this.#settings.logoutEvents ?? this.#settings.loginEvents) await this.#announce(LOGOUT_TOPIC, sessionName);
  }

  async #announce(topic: string, sessionName: string): Promise<void> {
    const published = this.#publish(topic, sessionName).catch((error) => {
      this.#log.warn({ session: sessionName }, `could not publish on ${topic}: ${messageOf(error)}`);
    });
    if (this.#overdue.size > 0) return;
    const waited = deferred();
    const timer = setTimeout(() => {
      this.#overdue.add(published);
      waited.resolve();
    }, MAX_WAIT_MS);
    const settled = published.then(() => {
      clearTimeout(timer);
      this.#overdue.delete(published);
    });
    await Promise.race([settled, waited.promise]);
  }

  async #publish(topic: string, sessionName: string): Promise<void> {
    const { nodeId } = this.#settings;
    const user = userOf(sessionName);
    const [number, name] = [text(String(numberOf(sessionName))), text(absoluteName(nodeId, sessionName))];
    // xmlBlaster's core names them with two underscores, and its event plugin with one.
    const properties = new Map([
      ["__publicSessionId", number],
      ["__sessionId", number],
      ["__absoluteName", name],
      ["_publicSessionId", number],
      ["_absoluteName", name],
      ["_subjectId", text(user)],
      ["_nodeId", text(nodeId)],
    ]);
    await publishEvent(this.#forwarder, { topic, content: Buffer.from(user), properties });
  }
}

function text(value: string): Property {
  return { value: { $case: "stringValue", value } };
}
