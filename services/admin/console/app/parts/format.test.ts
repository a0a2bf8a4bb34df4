import { expect, test } from "vitest";
import { asSentence, formatBytes, formatDuration } from "./format.ts";

test.each([
  [-5_000, "0 s"],
  [59_999, "59 s"],
  [119_000, "1 min"],
  [3_600_000, "1 h"],
  [3_725_000, "1 h 2 min"],
  [180_000_000, "2 d 2 h"],
])("%i ms are %s", (ms, text) => {
  expect(formatDuration(ms)).toBe(text);
});

test.each([
  [0, "0 B"],
  [999, "999 B"],
  [1024, "1 KiB"],
  [300.4 * 1024 ** 2, "300 MiB"],
  [2 ** 49, "512 TiB"],
])("%i bytes are %s", (bytes, text) => {
  expect(formatBytes(bytes)).toBe(text);
});

test.each([
  ["there is no such job", "There is no such job."],
  ["dispatcherActive must be true or false", "dispatcherActive must be true or false."],
  ["did you mean session?", "Did you mean session?"],
])("the error %j reads %j", (message, sentence) => {
  expect(asSentence(message)).toBe(sentence);
});
