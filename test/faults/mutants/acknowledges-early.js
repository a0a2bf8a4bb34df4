// Preloaded into a broker, this makes it acknowledge a publish as soon as its write has been sent.
import { Committer } from "../../../dist/services/dispatch/commit/committer.js";

const { write } = Committer.prototype;
let previous = Promise.resolve();

Committer.prototype.write = async function (booking) {
  await previous;
  previous = write.call(this, booking).catch(() => {});
};
