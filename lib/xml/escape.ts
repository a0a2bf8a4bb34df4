const ENTITIES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&apos;",
  // A parser would turn a carriage return into a line feed, and in an attribute all three into spaces.
  "\t": "&#9;",
  "\n": "&#10;",
  "\r": "&#13;",
};

/** What XML 1.0 cannot carry, not even as a character reference. */
const FORBIDDEN = String.raw`\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff`;
const UNSAFE = new RegExp(`[${FORBIDDEN}]`, "u");
const SPECIAL_IN_TEXT = new RegExp(`[&<>\r${FORBIDDEN}]`, "gu");
const SPECIAL_IN_ATTRIBUTE = new RegExp(`[&<>"'\t\n\r${FORBIDDEN}]`, "gu");

/** Whether the text survives escaping and parsing. Other characters are escaped as U+FFFD. */
export function isXmlSafe(text: string): boolean {
  return !UNSAFE.test(text);
}

export function escapeText(text: string): string {
  return text.replace(SPECIAL_IN_TEXT, entityOf);
}

/** For a value in single or double quotes. */
export function escapeAttribute(text: string): string {
  return text.replace(SPECIAL_IN_ATTRIBUTE, entityOf);
}

function entityOf(character: string): string {
  return ENTITIES[character] ?? "\ufffd";
}
