// Keeps readings that are no numbers off some topics, lets subscribers ask for high ones, and answers pings.

/** @param {import("blastermq/plugin").PluginContext} context */
export async function init(context) {
  const { prefix = "sensors." } = context.attributes;
  // A filter's name begins with a capital, which an id need not.
  const filterName = context.id.replace(/^./, (letter) => letter.toUpperCase());

  context.addPublishFilter(({ topic, text }) => {
    if (topic.startsWith(prefix) && !isNumber(text)) throw new Error(`${topic} takes only numbers`);
  });

  // blastermq sub sensors.heat --filter-plugin Sensors=30
  context.addFilter(filterName, (expression) => {
    if (!isNumber(expression)) throw new Error("give the lowest reading that you want");
    return ({ text }) => Number(text) >= Number(expression);
  });

  // blastermq request ping.Sensors hello
  await context.addClient((client) =>
    client.subscribe({ topic: `ping.${context.id}` }, (request) => client.reply(request, { content: prefix })),
  );
}

/** @param {import("blastermq/plugin").PluginContext} context */
export function shutdown({ log }) {
  log.info("readings are no longer checked");
}

function isNumber(text) {
  return text.trim() !== "" && Number.isFinite(Number(text));
}
