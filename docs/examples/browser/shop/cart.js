import { connect, conversation } from "/blastermq.js";

const cart = conversation("cart");
const [list, checkOut, status] = ["ul", "button", "[role=status]"].map((name) => document.querySelector(name));

function rowOf([title, copies]) {
  const row = document.querySelector("template").content.cloneNode(true);
  row.querySelector("span").textContent = title;
  const input = row.querySelector("input");
  input.value = copies;
  input.oninput = () => {
    if (input.valueAsNumber >= 1) cart.set(title, Math.floor(input.valueAsNumber));
    else cart.delete(title);
    checkOut.disabled = cart.entries().length === 0;
  };
  return row;
}

function show() {
  list.replaceChildren(...cart.entries().map(rowOf));
  checkOut.disabled = cart.entries().length === 0;
}

checkOut.onclick = async () => {
  checkOut.disabled = list.inert = true;
  let client;
  try {
    client = await connect();
    await cart.commit(client, { topic: "orders" });
    status.textContent = "Thank you for your order.";
  } catch (error) {
    status.textContent = `Please try again: ${error.message}`;
  }
  list.inert = false;
  show();
  await client?.close();
};
addEventListener("pageshow", show);
