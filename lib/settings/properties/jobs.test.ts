import { expect, test } from "vitest";
import { readProperties } from "./layers.ts";
import { parseProperties } from "./syntax.ts";

test("a job's entry can be for one node, be replaced by an argument, and be emptied", () => {
  const file = parseProperties(
    `scheduler.a[heron] = mine
    scheduler.a = general
    scheduler.b[avalon] = another's
    /node/heron/scheduler.c = mine too
    scheduler.d = dropped`,
    "file",
  );
  const { fromArguments, ignored } = readProperties(file, parseProperties("scheduler.d=", "arguments"), "heron");
  expect(fromArguments.jobs).toEqual({ a: "mine", c: "mine too" });
  expect(ignored).toEqual(["scheduler.b[avalon]"]);
});
