export const priceOf = (item) => item.length * 100;
