/** Clients may read topics that start with this, but not publish on them. */
export const SYSTEM_PREFIX = "__";

/** Each dead letter is announced here, as a volatile message. */
export const DEAD_MESSAGE_TOPIC = "__sys__deadMessage";

/** The stored dead letters, for get and erase. */
export const DEAD_LETTER_STORE = "__sys__deadLetters";
