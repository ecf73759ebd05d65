/** Whom an event is about, as its `data` has it. */
export interface Who {
  consumerApiKeyId: string | null;
  keyName: string | null;
  customerId: string | null;
  customerName: string | null;
}

/** `key "shop" of Acme`, or `customer Acme`. */
export function spellHolder({ consumerApiKeyId, keyName, customerId, customerName }: Who): string {
  const customer = customerName || customerId;
  if (!consumerApiKeyId) return `customer ${customer}`;
  return `key "${keyName || consumerApiKeyId}"${customer ? ` of ${customer}` : ''}`;
}
