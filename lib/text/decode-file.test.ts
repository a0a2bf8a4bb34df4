import { expect, test } from "vitest";
import { decodeFile } from "./decode-file.ts";

const text = "name=Möwe\r\n";
const declared = (encoding, body) => `<?xml version="1.0" encoding="${encoding}"?><a>${body}</a>`;

test.each([
  ["UTF-8", Buffer.from(text)],
  ["UTF-8 with a byte-order mark", Buffer.from(`\ufeff${text}`)],
  ["Latin-1", Buffer.from(text, "latin1")],
  ["UTF-16LE", Buffer.from(text, "utf16le")],
  ["UTF-16LE with a byte-order mark", Buffer.from(`\ufeff${text}`, "utf16le")],
  ["UTF-16BE", Buffer.from(text, "utf16le").swap16()],
  ["UTF-16BE with a byte-order mark", Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
])("a file reads the same in %s", (_encoding, bytes) => {
  expect(decodeFile(bytes, "the file")).toBe(text);
});

test.each([
  ["ISO-8859-1", "\xc3\xb6", "Ã¶"],
  ["ISO-8859-15", "\xa4", "€"],
  ["UTF-16", "\xc3\xb6", "ö"],
])("single bytes that declare %s", (encoding, bytes, expected) => {
  expect(decodeFile(Buffer.from(declared(encoding, bytes), "latin1"), "the file")).toBe(declared(encoding, expected));
});

test.each([
  [declared("UTF-8", "\xf6"), "is not valid UTF-8"],
  [declared("EBCDIC", ""), "is in the unsupported encoding EBCDIC"],
  ["\xff\xfe\0\0a\0\0\0", "is in the unsupported encoding UTF-32"],
  ["\xff\xfea", "is not valid UTF-16LE"],
])("a refusal names the cause: %j", (bytes, cause) => {
  expect(() => decodeFile(Buffer.from(bytes, "latin1"), "the file")).toThrow(`the file ${cause}; save it as UTF-8`);
});

test("a file of mixed encodings is refused, as either reading would garble a part", () => {
  const mixed = Buffer.concat([Buffer.from("# caf\xe9\n", "latin1"), Buffer.from("topic=café\n")]);
  expect(() => decodeFile(mixed, "the file")).toThrow(/the file is not UTF-8 throughout, and line 2 /);
});
