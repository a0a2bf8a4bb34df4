import { SaxesParser } from "saxes";
import { BrokerError } from "../errors/broker-error.ts";

/** Receives a document piece by piece. An offset is an index into the text, just behind the tag. */
export interface XmlVisitor {
  open?(name: string, attributes: Readonly<Record<string, string>>, offset: number): void;
  close?(offset: number): void;
  /** Character data and CDATA sections inside the root element, possibly in several pieces. */
  text?(text: string): void;
  /** Announces each attribute as it is read, ahead of its element. */
  attribute?(): void;
  comment?(text: string): void;
  instruction?(target: string, body: string): void;
}

export interface ScanOptions {
  /** Names the text in errors, such as "the key". */
  what: string;
  maxDepth: number;
  /** Passes over a document type declaration instead of refusing it. It is never read. */
  skipDoctype?: boolean;
  /** The text is the content of an element. The visitor sees it inside an element named `fragment`. */
  fragment?: boolean;
}

/** V8 reserves more room in instances of a subclass. Without that, an eighth handler makes the parser a slow dictionary. */
class Parser extends SaxesParser<{ xmlns: false; defaultXMLVersion: "1.0"; forceXMLVersion: true }> {}

const LONE_SURROGATE = /\p{Surrogate}/u;

/** Reads XML 1.0 without namespace processing, and stops at the first fault. */
export function scanXml(source: string, options: ScanOptions, visitor: XmlVisitor): void {
  const { what, maxDepth, fragment } = options;
  const [before, after] = fragment ? ["<fragment>", "</fragment>"] : ["", ""];
  const text = before + source + after;
  const parser = new Parser({ xmlns: false, defaultXMLVersion: "1.0", forceXMLVersion: true });
  const where = (): string => {
    const column = parser.line === 1 ? parser.column - before.length : parser.column;
    return `line ${parser.line}, column ${Math.max(column, 1)}`;
  };
  const refuse = (fault: string): never => {
    throw new BrokerError("user.illegalArgument", `${what} is not well-formed XML at ${where()}: ${fault}`);
  };
  let depth = 0;

  parser.on("error", ({ message }) => refuse(message.replace(/^\d+:\d+: |\.$/g, "").slice(0, 200)));
  parser.on("doctype", () => {
    if (options.skipDoctype) return;
    throw new BrokerError("user.illegalArgument", `${what} has a DTD at ${where()}; DTDs are not supported`);
  });
  parser.on("opentag", ({ name, attributes }) => {
    if (++depth > (fragment ? maxDepth + 1 : maxDepth)) {
      throw new BrokerError(
        "user.illegalArgument.tooLarge",
        `${what} is nested more than ${maxDepth} levels deep at ${where()}`,
      );
    }
    visitor.open?.(name, attributes, parser.position);
  });
  parser.on("closetag", () => {
    depth--;
    visitor.close?.(parser.position);
  });
  const onText = (piece: string): void => {
    if (depth > 0 && piece !== "") visitor.text?.(piece);
  };
  parser.on("text", onText);
  parser.on("cdata", onText);
  parser.on("attribute", () => visitor.attribute?.());
  parser.on("comment", (comment) => visitor.comment?.(comment));
  parser.on("processinginstruction", ({ target, body }) => visitor.instruction?.(target, body));

  // saxes would take the character behind half a surrogate pair for the other half, even a `<`.
  const broken = text.search(LONE_SURROGATE);
  if (broken === -1) {
    parser.write(text).close();
  } else {
    parser.write(text.slice(0, broken));
    refuse("disallowed character");
  }
}
