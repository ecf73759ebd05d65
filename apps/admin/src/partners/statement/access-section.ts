import {
  countOf,
  type InactiveReason,
  listOf,
  type Router,
  shownRoutes,
  spellOperations,
  spellTime,
} from '#libs/policy';
import type { ApiKey } from '../../platform/database/generated/client.js';
import type { Section } from './statement.js';

interface Access {
  inactiveBecause: InactiveReason | null;
  key: Pick<ApiKey, 'expiresAt' | 'allowedEndpoints' | 'allowedOperations' | 'allowedAddresses'> | undefined;
  /** Of a customer. */
  exemptKeys: number;
}

const INACTIVE: Partial<Record<InactiveReason, string>> = {
  'disabled-key': 'This key is disabled',
  'disabled-customer': 'This account is disabled',
  'expired-key': 'This key has expired',
};

function endpointsSentence(allowed: string[], router: Router): string {
  const routes = shownRoutes(allowed, router);
  if (routes.length === 0)
    return 'This key may call only the endpoints that were agreed with you. Any other call gets a 403.';
  return `This key may call ${listOf(routes)}. Other calls get a 403.`;
}

/** What decides on a call before any limit does. Undefined if there is nothing of that kind. */
export function accessSection({ inactiveBecause, key, exemptKeys }: Access, router: Router): Section | undefined {
  const paragraphs = [
    inactiveBecause && `${INACTIVE[inactiveBecause]}, so every call gets a 401.`,
    !inactiveBecause && key?.expiresAt && `This key works until ${spellTime(key.expiresAt.getTime())}.`,
    key?.allowedEndpoints.length && endpointsSentence(key.allowedEndpoints, router),
    key?.allowedOperations.length &&
      `This key may use ${spellOperations(key.allowedOperations)}. Other models and tools get a 403.`,
    key?.allowedAddresses.length && `This key works only from ${listOf(key.allowedAddresses)}.`,
    exemptKeys > 0 && `You have ${countOf(exemptKeys, 'exempt key')}, to which no limit applies.`,
  ].filter((text) => typeof text === 'string');
  return paragraphs.length > 0 ? { heading: 'Your access', paragraphs } : undefined;
}
