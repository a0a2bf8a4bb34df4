import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { anyCuts, anyDamage, cut } from "../../../test/support/any-bytes.ts";
import { FRAME_TYPES, readTranscript, SOCKET_TRANSCRIPTS, unitOf } from "../../../test/support/socket-transcripts.ts";
import { exceptionUnit, readException } from "./exception.ts";
import { encodeFrame, type Frame, MAX_UNITS, qosUnit } from "./frame.ts";
import { type Arrival, FrameReader } from "./frame-reader.ts";

const SEEDED = { seed: 7607, numRuns: 500 };
const HEAD = "\0\0I\0\x001id\0publish\0secret\0\0";

function read(chunks: Buffer[], limit = { maxBytes: 1e7, skipsLonger: true }): Arrival[] {
  const reader = new FrameReader(limit);
  return chunks.flatMap((chunk) => {
    reader.push(chunk);
    const arrivals = [];
    for (let arrival = reader.next(); arrival !== undefined; arrival = reader.next()) arrivals.push(arrival);
    return arrivals;
  });
}

function framed(rest: string): Buffer {
  return Buffer.from(String(rest.length + 10).padStart(10) + rest, "latin1");
}

function comparable({ units, ...head }: Frame) {
  return { ...head, units: units.map((unit) => ({ ...unit, content: Buffer.from(unit.content).toString("hex") })) };
}

const text = fc.string({ unit: "grapheme", maxLength: 12 });
const anyFrames = fc.array(
  fc.record({
    type: fc.constantFrom("request", "reply", "exception"),
    requestId: fc.uint8Array({ min: 1 }).map((bytes) => Buffer.from(bytes).toString("latin1")),
    method: text,
    sessionId: text,
    units: fc.array(fc.record({ qos: text, key: text, content: fc.uint8Array() }), { maxLength: 3 }),
  }),
  { minLength: 1, maxLength: 4 },
);

test.each(SOCKET_TRANSCRIPTS)("the frames of %s are understood, and the broker's are written alike", (name) => {
  for (const recorded of readTranscript(name).frames.filter(({ event }) => event === undefined)) {
    const { requestId, method, sessionId } = recorded;
    const frame = { type: FRAME_TYPES[recorded.type], requestId, method, sessionId, units: recorded.units.map(unitOf) };
    const arrivals = read([Buffer.from(recorded.base64, "base64")]);
    expect(arrivals.map((arrival) => comparable(arrival.frame))).toEqual([comparable(frame)]);
    if (recorded.dir === "s2c") expect(encodeFrame(frame).toString("base64")).toBe(recorded.base64);
  }
});

test("frames come out as they went in, however the bytes are cut", () => {
  const property = fc.property(anyFrames, anyCuts, (frames, cuts) => {
    const arrivals = read(cut(Buffer.concat(frames.map(encodeFrame)), cuts));
    expect(arrivals.map(({ frame }) => comparable(frame))).toEqual(frames.map(comparable));
  });
  fc.assert(property, SEEDED);
});

test("damaged frames give the same results or the same refusal, however the bytes are cut", () => {
  const outcome = (chunks: Buffer[], maxBytes: number) => {
    try {
      return read(chunks, { maxBytes, skipsLonger: true }).map(({ frame, error }) => error?.code ?? comparable(frame));
    } catch (error) {
      return error instanceof BrokerError ? error.code : expect.fail(error.stack);
    }
  };
  const limits = fc.constantFrom(20, 100, 1e6);
  const property = fc.property(anyFrames, anyDamage, anyCuts, limits, (frames, damage, cuts, maxBytes) => {
    const bytes = damage(Buffer.concat(frames.map(encodeFrame)));
    const whole = outcome([bytes], maxBytes);
    expect(outcome(cut(bytes, cuts), maxBytes)).toEqual(whole);
    expect(JSON.stringify(whole)).not.toContain("internal.unknown");
  });
  fc.assert(property, { ...SEEDED, numRuns: 1500 });
});

test.each([
  ["", []],
  ["\0\x000\0", [{ qos: "", key: "" }]],
  ["<qos/>", [{ qos: "<qos/>", key: "" }]],
  ["<qos/>\0<key/>\0", [{ qos: "<qos/>", key: "<key/>" }]],
])("the body %j holds the units %j", (body, units) => {
  expect(read([framed(HEAD + body)])).toMatchObject([{ frame: { units } }]);
});

test.each([
  ["q\0k\x009\0short", /message 1 of the frame has a wrong length/],
  ["q\0k\0-1\0", /wrong length/],
  ["q\0k\x001e0\0x", /wrong length/],
  ["q\0gr\xfc\xdfe\x000\0", /the key is not UTF-8/],
  ["\0\0\0".repeat(MAX_UNITS + 1), /the limit is 100000/],
])("a bad body (%#) fails alone", (body, message) => {
  expect(read([framed(HEAD + body), framed("")])).toMatchObject([
    { head: { requestId: "id" }, error: { message: expect.stringMatching(message) } },
    { frame: { method: "ping" } },
  ]);
});

test.each([
  [Buffer.from("GET / HTTP/1.1"), /is not a frame's length/],
  [Buffer.from("         9"), /is not a frame's length/],
  [Buffer.from("9999999999"), /is not a frame's length/],
  [framed("\0\0X\0\x001a\0b\0c\0\0"), /unknown flags/],
  [framed("\0\0I\0\x001id\0ping"), /ends inside its head/],
  [framed(`\0\0I\0\x001${"x".repeat(5000)}\0ping\0\0\0`), /head has over 4096 bytes/],
])("what is not a frame (%#) ends the stream", (bytes, message) => {
  expect(() => read([bytes])).toThrow(message);
});

describe("a frame past the limit", () => {
  const long = framed(`${HEAD}q\0k\x00500\0${"x".repeat(500)}`);

  test("is refused by its length alone", () => {
    expect(() => read([long.subarray(0, 10)], { maxBytes: 100, skipsLonger: false })).toThrow(
      `the frame has ${long.length} bytes; the limit is 100`,
    );
  });

  test("or by its head, and the frame after it is found", () => {
    const limit = { maxBytes: 100, skipsLonger: true };
    const refusal = { head: { requestId: "id" }, error: { code: "user.illegalArgument.tooLarge" } };
    expect(read([long.subarray(0, 10 + HEAD.length)], limit)).toMatchObject([refusal]);
    expect(read(cut(Buffer.concat([long, framed("")]), [7]), limit)).toMatchObject([refusal, { kind: "frame" }]);
  });
});

describe("exceptions", () => {
  test("a zero byte in the message does not shift the fields", () => {
    const unit = exceptionUnit(new BrokerError("user.illegalArgument", "a\0b"), "heron");
    expect(Buffer.from(unit.content).toString().split("\0").slice(10)).toEqual(["true", ""]);
    expect(readException(unit)).toMatchObject({ code: "user.illegalArgument", message: "a\ufffdb" });
  });

  test("a client's may lack its content, or everything", () => {
    const ofC = { ...qosUnit("user.update.holdback"), key: "not now" };
    expect(readException(ofC)).toMatchObject({ code: "user.update.holdback", message: "not now" });
    expect(readException(undefined).code).toBe("user.update.error");
  });
});
