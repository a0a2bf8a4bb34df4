/** `purchase-order`, `purchase_order` and `purchaseOrder` are all `PurchaseOrder`. */
export function pascalCase(name: string): string {
  return name.replace(/(?:^|[^\p{L}\p{N}]+)(.?)/gu, (_, first: string) => first.toUpperCase());
}
