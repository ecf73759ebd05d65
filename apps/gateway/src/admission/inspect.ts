import { inSlices } from '#libs/pacing';
import { DEFAULT_MAX_OUTPUT_TOKENS, INPUT_TOKENS, OUTPUT_TOKENS, type Route, usesTokens } from '#libs/policy';
import type { Identity } from '../directory/identity/identity.js';
import type { Backend } from '../directory/tenant.js';
import { readBodyValues } from '../protocols/body/body-values.js';
import { protocolOf } from '../protocols/index.js';
import { messageWithoutBody, modelApiOf } from '../protocols/model-requests.js';
import type { Findings } from '../protocols/protocol.js';
import type { Inquiry, Inspection } from './inquiry.js';

/** A request that cannot be decided until more of it has been read. */
export interface Uninspected {
  route: Route<Backend>;
  /** The fields of its body by which rules count. */
  bodyPaths: string[];
}

/** For work that another serves, and of which Weir knows only what it is told. */
function findingsOfCheck({ operation, units }: Inquiry, route: Route): Findings {
  const protocol = protocolOf(route.mount);
  if (!protocol) return { messages: operation ? [{ operation, count: 1 }] : [] };
  const api = modelApiOf(route);
  const named =
    operation && (protocol.messageFor?.(operation) ?? { operation, count: 1, isUnpriced: api && !usesTokens(api) });
  const messages = [named || messageWithoutBody(route)];
  if (!protocol.provider || !(api ? usesTokens(api) : operation)) return { messages };
  const mostInput = units?.[INPUT_TOKENS] ?? 1;
  const bound = route.mount!.operations?.match(operation ?? '')?.maxOutputTokens ?? DEFAULT_MAX_OUTPUT_TOKENS;
  const mostOutput = units?.[OUTPUT_TOKENS] ?? (api?.work === 'embed' ? 0 : bound);
  return { messages, model: { mostInput, likelyInput: mostInput, mostOutput } };
}

/** Reads what the upstream's protocol and the caller's rules need of a request. Rejects with a `RequestFault`. */
export async function inspect(
  inquiry: Inquiry,
  identity: Identity,
  { route, bodyPaths }: Uninspected,
): Promise<Inspection> {
  const source = inquiry.body?.();
  const protocol = inquiry.checkedFor ? undefined : protocolOf(route.mount);
  const request = { route, target: inquiry.target, headers: inquiry.headers };
  const isForProtocol = protocol?.readsBody(request, source!.isPresent);
  const body = isForProtocol || (bodyPaths.length > 0 && source?.isPresent) ? await source!.read(identity) : undefined;
  const findings = protocol
    ? await inSlices(protocol.inspect(request, isForProtocol ? body!.bytes : undefined))
    : findingsOfCheck(inquiry, route);
  const values =
    body && bodyPaths.length > 0
      ? await readBodyValues(body.bytes, body.type, bodyPaths)
      : new Map(bodyPaths.map((path) => [path, []]));
  return { ...findings, mount: route.mount, values };
}
