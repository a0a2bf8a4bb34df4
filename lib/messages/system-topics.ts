export const LOGIN_TOPIC = "__sys__Login";
export const LOGOUT_TOPIC = "__sys__Logout";
export const USER_LIST_TOPIC = "__sys__UserList";

/** Each dead letter is announced here, as a volatile message. */
export const DEAD_MESSAGE_TOPIC = "__sys__deadMessage";

/** The stored dead letters, for get and erase. */
export const DEAD_LETTER_STORE = "__sys__deadLetters";

/** Clients may read these, but not publish on them. */
export const BROKERS_OWN_TOPICS: ReadonlySet<string> = new Set([
  LOGIN_TOPIC,
  LOGOUT_TOPIC,
  USER_LIST_TOPIC,
  DEAD_MESSAGE_TOPIC,
  DEAD_LETTER_STORE,
]);

/** An administrator's message here loads a plugin. It reaches no subscriber. */
export const RUNLEVEL_MANAGER = "__sys__RunlevelManager";

/** A get or a publish on a topic that starts with this is a management command. */
export const COMMAND_PREFIX = "__cmd:";
