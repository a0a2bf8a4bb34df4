// Runs the simplest calls of xmlBlaster's script format. `blastermq script` knows all of it.
import { connect, pathsOf } from "/blastermq.js";

const log = document.querySelector("[role=log]");
const print = (line) => log.append(`${line}\n`);

async function run(text) {
  const script = new DOMParser().parseFromString(text, "text/xml");
  const fault = script.querySelector("parsererror");
  if (fault) throw new Error(fault.textContent);
  const client = await connect();
  let unawaited = 0;
  let onUpdate;
  const show = (update) => {
    print(`update: ${update.text} ${JSON.stringify(pathsOf(update), undefined, 2)}`);
    unawaited++;
    onUpdate?.();
  };
  const calls = {
    subscribe: async (topic) => (await client.subscribe({ topic }, show)).id,
    unSubscribe: (topic) => client.unsubscribe({ topic }),
    get: async (topic) => (await client.get({ topic })).map((message) => message.text),
    erase: (topic) => client.erase({ topic }),
    async publish(topic, call) {
      const [content, priority = 5] = ["content", "priority"].map((name) => call.querySelector(name)?.textContent);
      return (await client.publish({ topic, content, priority: Number(priority) })).messageId;
    },
    async wait(_topic, call) {
      await new Promise((resolve) => {
        setTimeout(resolve, call.getAttribute("delay") ?? 30_000);
        onUpdate = () => unawaited >= (call.getAttribute("updates") ?? Infinity) && resolve();
        onUpdate();
      });
      const count = unawaited;
      unawaited = 0;
      return count;
    },
  };
  try {
    for (const call of script.documentElement.children) {
      const { tagName: name } = call;
      if (!Object.hasOwn(calls, name)) throw new Error(`<${name}> is none of ${Object.keys(calls).join(", ")}`);
      print(`${name}: ${await calls[name](call.querySelector("key")?.getAttribute("oid"), call)}`);
    }
  } finally {
    await client.close();
  }
}

document.querySelector("form").onsubmit = (event) => {
  event.preventDefault();
  log.replaceChildren();
  run(document.querySelector("textarea").value).then(
    () => print("Done."),
    (error) => print(`Failed: ${error.message}`),
  );
};
