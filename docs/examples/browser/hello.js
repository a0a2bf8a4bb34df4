import { connect } from "/blastermq.js";

const [form, status, list] = ["form", "[role=status]", "ol"].map((name) => document.querySelector(name));

const client = await connect({
  session: "visitor/1",
  durable: true,
  startOffline: true,
  onState: ({ kind, error }) => {
    status.textContent = error ? `${kind}: ${error.message}` : kind;
  },
});

form.onsubmit = (event) => {
  event.preventDefault();
  client.publish({ topic: "greetings", content: form.greeting.value, persistent: true }).catch((error) => {
    status.textContent = error.message;
  });
};

await client.subscribe({ topic: "greetings" }, (update) => {
  list.appendChild(document.createElement("li")).textContent = update.text;
});
