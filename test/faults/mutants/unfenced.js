// Preloaded into a broker, this makes it write messages without naming the leases that they rest on.
import { Posting } from "../../../dist/services/dispatch/commit/posting.js";

Posting.prototype.addFence = () => {};
