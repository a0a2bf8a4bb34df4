import { createReadStream } from "node:fs";
import { addAbortSignal, type Readable } from "node:stream";
import { BrokerError, messageOf } from "../errors/broker-error.ts";

const LF = 0x0a;
const CR = 0x0d;
const UTF8_BOM = Buffer.from([0xef, 0xbb, 0xbf]);
const ENCODING_BY_BOM = new Map([
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
]);

type Chunks = AsyncIterable<Buffer>;

/** Lets `read` have a file, or without one or with `-` standard input, and names it if that fails. */
export async function reading<Result>(
  file: string | undefined,
  stop: AbortSignal | undefined,
  read: (input: Readable) => Promise<Result>,
): Promise<Result> {
  const path = file === "-" ? undefined : file;
  try {
    const input = path === undefined ? process.stdin : createReadStream(path);
    return await read(stop === undefined ? input : addAbortSignal(stop, input));
  } catch (error) {
    if (error instanceof BrokerError) throw error;
    throw new BrokerError("resource.fileIO", `cannot read ${path ?? "standard input"}: ${messageOf(error)}`);
  }
}

/** Stops reading as soon as there is too much. */
export async function readAll(chunks: Chunks, maxBytes: number, what = "the content"): Promise<Buffer> {
  const parts: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw overLimit(what, maxBytes);
    parts.push(chunk);
  }
  return Buffer.concat(parts);
}

/** The lines as they come, without their LF or CRLF and without a byte order mark. Other bytes pass as they are. */
export async function* readLines(chunks: Chunks, maxBytes: number): AsyncGenerator<Buffer> {
  let parts: Buffer[] = [];
  let bytes = 0;
  let number = 1;
  const takeLine = (): Buffer => {
    const whole = parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
    const line = whole.at(-1) === CR ? whole.subarray(0, -1) : whole;
    if (line.length > maxBytes) throw overLimit(`line ${number}`, maxBytes);
    parts = [];
    bytes = 0;
    number++;
    return line;
  };
  for await (const chunk of withoutBom(chunks)) {
    let start = 0;
    for (let end = chunk.indexOf(LF); end !== -1; end = chunk.indexOf(LF, start)) {
      parts.push(chunk.subarray(start, end));
      start = end + 1;
      yield takeLine();
    }
    if (start < chunk.length) parts.push(chunk.subarray(start));
    bytes += chunk.length - start;
    // One more may be the CR of a CRLF.
    if (bytes > maxBytes + 1) throw overLimit(`line ${number}`, maxBytes);
  }
  if (bytes > 0) yield takeLine();
}

/** Text whose mark says UTF-16, as Windows tools write it, comes out as UTF-8. */
async function* withoutBom(chunks: Chunks): AsyncGenerator<Buffer> {
  let head: Buffer | undefined = Buffer.alloc(0);
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (let chunk of chunks) {
    if (head !== undefined) {
      head = Buffer.concat([head, chunk]);
      if (head.length < UTF8_BOM.length && (head[0] ?? 0xff) >= 0xef) continue;
      const encoding = ENCODING_BY_BOM.get(head.toString("hex", 0, 2));
      if (encoding !== undefined) decoder = new TextDecoder(encoding);
      chunk = head.subarray(0, UTF8_BOM.length).equals(UTF8_BOM) ? head.subarray(UTF8_BOM.length) : head;
      head = undefined;
    }
    yield decoder === undefined ? chunk : Buffer.from(decoder.decode(chunk, { stream: true }));
  }
  if (head !== undefined && !ENCODING_BY_BOM.has(head.toString("hex"))) yield head;
  if (decoder !== undefined) yield Buffer.from(decoder.decode());
}

function overLimit(what: string, maxBytes: number): BrokerError {
  return new BrokerError("user.illegalArgument.tooLarge", `${what} is larger than the limit of ${maxBytes} bytes`);
}
