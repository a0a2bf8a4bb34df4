import { conversation } from "/blastermq.js";

const cart = conversation("cart");

function show() {
  const count = cart.entries().reduce((sum, [, copies]) => sum + copies, 0);
  document.querySelector("[role=status]").textContent = `In the cart: ${count}`;
}

for (const button of document.querySelectorAll("button")) {
  button.onclick = () => {
    cart.set(button.value, (cart.get(button.value) ?? 0) + 1);
    show();
  };
}
addEventListener("pageshow", show);
