import type { ProtocolName } from '#libs/policy';

export const PROTOCOL_LABELS: Record<ProtocolName, string> = {
  openai: 'OpenAI, or a server that copies it',
  anthropic: 'Anthropic',
  gemini: 'Gemini',
  mcp: 'MCP',
  'json-rpc': 'JSON-RPC',
};
