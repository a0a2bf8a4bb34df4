import { expect, test } from "vitest";
import { gapsIn, notRun } from "./plan.ts";
import { commandsIn, samplesIn } from "./samples.ts";

const PAGE = `# A page

\`\`\`console
$ blastermq get \\
    news
hello

    world
$ blastermq erase news
\`\`\`

1. A step:

   \`\`\`sh
   # A comment
   blastermq start
   \`\`\`

Or else:

    blastermq pub news one

    blastermq pub news two
`;

test("fenced, nested and indented samples are found, with their commands", () => {
  expect(samplesIn(PAGE).map((sample) => [sample.line, ...commandsIn(sample).flatMap(Object.values)])).toEqual([
    [3, "blastermq get news", "hello\n\n    world\n", "blastermq erase news", ""],
    [14, "blastermq start", ""],
    [21, "blastermq pub news one", "", "blastermq pub news two", ""],
  ]);
});

test("a sample without a plan is a gap, and so are words that fit several samples or none", () => {
  const excuse = notRun("it is only an illustration");
  expect(gapsIn({ erase: excuse, start: excuse, pub: excuse }, samplesIn(PAGE))).toEqual([]);
  expect(gapsIn({ news: excuse, stop: excuse }, samplesIn(PAGE))).toEqual([
    expect.stringContaining("line 14"),
    '2 samples have "news"',
    '0 samples have "stop"',
  ]);
});
