// Preloaded into each process of a broker. Date.now() is ahead by the milliseconds that a file holds.
import { readFileSync } from "node:fs";

const file = process.env.TEST_CLOCK_FILE;
const realNow = Date.now;
let offsetMs = 0;
let readAtMs;

// Reading the file in each millisecond in which the time is asked for makes all processes jump together.
Date.now = () => {
  const nowMs = realNow();
  if (nowMs !== readAtMs) {
    readAtMs = nowMs;
    try {
      offsetMs = Number(readFileSync(file, "utf8"));
    } catch {
      // The test is over, and its folder gone.
    }
  }
  return nowMs + offsetMs;
};
