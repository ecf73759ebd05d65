import { itemName } from '#libs/policy';

/** What the console calls the API's fields, where that is more than the name spelled apart. */
const LABELS: Record<string, string> = {
  alertAt: 'Alert at',
  align: 'Window starts',
  anonymous: 'Keyless calls',
  apiKey: 'Backend key',
  apiKeyReplaced: 'Backend key replaced',
  billingAnchor: 'Billing date',
  cors: 'CORS',
  customerId: 'Customer',
  defaultRateLimitId: 'Default plan',
  encodedSlashes: 'Reading of %2F',
  expiresAt: 'Expires',
  from: 'Read from',
  hasApiKey: 'Backend key',
  headerNames: 'Backend headers',
  headers: 'Limit headers',
  headersReplaced: 'Backend headers replaced',
  jwksUrl: 'URL of its keys',
  keySources: 'Where keys are looked for',
  maxStaleness: 'Longest time out of step',
  onStoreFailure: 'While Redis is down',
  origins: 'Browser origins',
  parentId: 'Reseller',
  per: 'Count per',
  perEndpoint: 'Count each endpoint separately',
  periodTimeSpan: 'Ban',
  preserveHost: "Send the client's Host",
  rateLimitId: 'Plan',
  rejectStatus: 'Status of a refusal',
  seesCustomer: "Sees all its customer's keys",
  selfService: 'Self-service',
  stripPrefix: 'Remove the prefix',
  undeclared: 'Paths that no endpoint declares',
  upstreamHosts: 'Backend hosts',
  url: 'URL',
};

/** The lists and maps whose next step names an item. */
const ITEM_NOUNS: Record<string, string> = {
  rules: 'Rule',
  endpoints: 'Endpoint',
  operations: 'Operation',
  meters: 'Meter',
  overrides: 'Override of',
  metadata: 'Metadata',
};

export const SWITCH_LABELS = {
  allowShortSecrets: 'Take secrets of 8 to 19 characters too',
  allowRetiredSecrets: 'Make replaced secrets work again',
  includeDeletedKeys: 'Bring back keys that were revoked',
};

const FIELD_NAME =
  /"[^"]*"|(?<![\w/.:-])(?:(?:settings|quotas)\.\w+|(?:rateLimit|customer|parent)Id|pathPrefix|apiKey|upstreamHosts|billingAnchor|billingTimeZone|periodTimeSpan|perEndpoint|timeZone|alertAt|refundOn|gracePeriod|jwksUrl)\b/g;

export const labelOf = (field: string) =>
  Object.hasOwn(LABELS, field)
    ? LABELS[field]!
    : field.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`).replace(/^./, (first) => first.toUpperCase());

/** `rules.0.limit` or `rules[burst].limit` as "Rule “burst”: Limit". `whole` is what the path leads into, if that is known. */
export function spellPath(path: string, whole?: unknown): string {
  const steps = [...`.${path}`.matchAll(/\[(.*?)\](?=\.|\[|$)|\.([^.[]*)/g)].map(([, item, field]) => item ?? field!);
  const words: string[] = [];
  let value = whole;
  const descend = (step: string) => (value = (Object(value) as Record<string, unknown>)[step]);
  for (let at = 0; at < steps.length; at++) {
    const [step, next] = [steps[at]!, steps[at + 1]];
    descend(step);
    if (Object.hasOwn(ITEM_NOUNS, step) && next !== undefined) {
      const isPosition = /^\d+$/.test(next) && ['rules', 'endpoints', 'operations'].includes(step);
      const item = descend(steps[++at]!);
      const name = !isPosition ? next : item === undefined ? undefined : itemName(item);
      words.push(
        `${ITEM_NOUNS[step]} ${name === undefined ? Number(next) + 1 : name ? `“${name}”` : 'without a name'}`,
      );
    } else if (step !== '' && step !== 'settings' && !/^\d+$/.test(step)) words.push(labelOf(step));
  }
  return words.join(': ');
}

/** The API's advice is for those who call it. */
export const inConsoleWords = (message: string) =>
  message
    .replace(/\s*(?:It is a single line\. )?Send the file itself as the body.*?FILE\./, '')
    .replace(
      /pass (allowShortSecrets|allowRetiredSecrets)/,
      (_, flag: 'allowShortSecrets') => `turn on "${SWITCH_LABELS[flag]}"`,
    )
    .replace(/, or change it with PATCH/, '')
    .replace(/set enabled to false/, 'disable it')
    .replace(/set align to clock/, 'start the window on the clock')
    .replace(/: `weir apply` fills those from its environment/, '')
    .replace(FIELD_NAME, (name) => (name.startsWith('"') ? name : `“${labelOf(name.split('.').at(-1)!)}”`));

/** A whole sentence, for an error or a warning that has no input to stand beside. */
export const spellIssue = ({ path, message }: { path: string; message: string }, whole?: unknown) =>
  `${spellPath(path, whole)} ${inConsoleWords(message)}.`.trim().replace(/\.\.$/, '.');
