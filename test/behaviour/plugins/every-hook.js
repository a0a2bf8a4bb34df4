const GRANTS = { reader: { rights: "subscribe,get" }, chief: { administrator: true }, banned: false };

export default {
  init(context) {
    let motto = context.attributes.motto;

    context.addAuthenticator(async (user, password) => {
      if (user === "unlucky") throw new Error("the directory is down");
      return password === "open sesame" ? GRANTS[user] : undefined;
    });
    context.addPublishFilter(({ topic, text, sender }) => {
      if (topic.startsWith("shout")) return { content: text.toUpperCase(), priority: 8, properties: { by: sender } };
    });
    context.addFilter(
      "Fragile",
      () =>
        ({ text }) =>
          JSON.parse(text),
    );
    context.addDispatchPlugin("Polite", {
      configure: () => ({ plan: () => ({}), accepts: ({ text }) => text !== "rude" }),
    });
    context.addJobKind("greet", {
      check(args) {
        if (args.length !== 1) throw new Error("greet takes one topic");
      },
      async run({ args: [topic] }) {
        const client = await context.connect();
        await client.publish({ topic, content: "hello" });
        await client.close();
      },
    });
    context.addManagedObject("Motto", {
      description: "A text to play with.",
      attributes: {
        text: { type: "text", description: "The text.", read: () => motto, write: async (_, text) => (motto = text) },
      },
      operations: {
        announce: {
          description: "Publishes the text.",
          parameters: { topic: { type: "text" } },
          returns: "text",
          async run(_, { text }) {
            const client = await context.connect();
            await client.publish({ topic: text("topic"), content: motto });
            await client.close();
            return "announced";
          },
        },
      },
    });
  },
};
