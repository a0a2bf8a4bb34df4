import { connect } from "/blastermq.js";

const SHOWN = 60;
const percents = [];

const client = await connect();
await client.subscribe({ topic: "system.load", initial: { count: SHOWN, oldestFirst: true } }, (update) => {
  if (update.kind === "erased") return;
  if (percents.push(Number(update.text)) > SHOWN) percents.shift();
  const points = percents.map((percent, index) => `${5 * index},${100 - percent}`);
  document.querySelector("polyline").setAttribute("points", points.join(" "));
  document.querySelector("[role=status]").textContent = `${update.properties.host}: ${update.text}% busy`;
});
