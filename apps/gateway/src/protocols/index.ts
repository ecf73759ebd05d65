import type { Mount, ProtocolName } from '#libs/policy';
import { anthropic } from './anthropic.js';
import { gemini } from './gemini.js';
import { jsonRpc } from './json-rpc.js';
import { mcp } from './mcp.js';
import { openai } from './openai.js';
import type { Protocol } from './protocol.js';

const PROTOCOLS: Record<ProtocolName, Protocol> = { openai, anthropic, gemini, mcp, 'json-rpc': jsonRpc };

export function protocolOf(mount: Mount | undefined): Protocol | undefined {
  const name = mount?.upstream.protocol;
  return name ? PROTOCOLS[name] : undefined;
}

/** For a call whose key is unknown, and so perhaps its tenant too. */
export const protocolOfClient = (userAgent = '') =>
  Object.values(PROTOCOLS).find(({ provider }) => provider?.client.test(userAgent));
