import { MAX_XML_DEPTH } from "../xml/parse.ts";
import { scanXml } from "../xml/scan.ts";

/** An element of a script, which unlike an `XmlElement` knows where it stands. */
export interface Part {
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly line: number;
  readonly parts: Part[];
  /** Its own text and CDATA, without that of its parts. */
  text: string;
  innerXml: string;
  outerXml: string;
}

/** The root, a call and a message stand around a key, a content or a QoS. */
const SCRIPT_DEPTH = 3;

export function outline(source: string, what: string): Part {
  // As the parser does for text, so that the slices of markup agree with it.
  const text = source.replace(/\r\n?/g, "\n");
  const open: { part: Part; start: number; innerStart: number }[] = [];
  const roots: Part[] = [];
  let line = 1;
  let counted = 0;
  scanXml(
    text,
    { what, maxDepth: SCRIPT_DEPTH + MAX_XML_DEPTH, skipDoctype: true },
    {
      open(name, attributes, innerStart) {
        const start = text.lastIndexOf("<", innerStart - 1);
        for (; counted < start; counted++) if (text[counted] === "\n") line++;
        const part = { name, attributes, line, parts: [], text: "", innerXml: "", outerXml: "" };
        (open.at(-1)?.part.parts ?? roots).push(part);
        open.push({ part, start, innerStart });
      },
      text(piece) {
        (open.at(-1)?.part as Part).text += piece;
      },
      close(end) {
        const { part, start, innerStart } = open.pop() as (typeof open)[number];
        part.innerXml = text.slice(innerStart, text.lastIndexOf("<", end - 1));
        part.outerXml = text.slice(start, end);
      },
    },
  );
  return roots[0] as Part;
}
