// Preloaded into a broker's processes. On SIGUSR2 each collects its garbage, and logs what is left.
process.on("SIGUSR2", () => {
  globalThis.gc();
  // Buffers are freed after the collection that finds them.
  setTimeout(() => {
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    process.stderr.write(`live bytes of ${process.pid}: ${heapUsed + external}\n`);
  }, 100);
});
