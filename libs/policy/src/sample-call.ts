/** What may be a whole secret, and so stays out of URLs. Ids and paths can be as long. */
export const mayBeSecret = (text: string) =>
  /^[\x21-\x7e]{20,512}$/.test(text) && !/^\/|^[\da-f]{8}-(?:[\da-f]{4}-){3}[\da-f]{12}$/.test(text);

const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;

/** A curl line that sends a secret to a gateway in the first way that the tenant takes. */
export function sampleCall(gatewayUrl: string, [source = 'bearer']: string[], secret: string): string {
  const [kind, name] = source.split(':');
  if (kind === 'query') return `curl -i ${quoted(`${gatewayUrl}/?${name}=${encodeURIComponent(secret)}`)}`;
  if (kind === 'basic') return `curl -i -u ${quoted(`:${secret}`)} ${gatewayUrl}/`;
  return `curl -i -H ${quoted(name ? `${name}: ${secret}` : `Authorization: Bearer ${secret}`)} ${gatewayUrl}/`;
}
