import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { CorsSettings } from '#libs/policy';
import { LIMIT_HEADER_NAMES } from './limit-headers.js';

const DEFAULT_MAX_AGE_SECONDS = 600;
const ALWAYS_EXPOSED = [...LIMIT_HEADER_NAMES, 'x-request-id', 'x-should-retry'].join(', ');

export function isPreflight({ method, headers }: Pick<IncomingMessage, 'method' | 'headers'>): boolean {
  return method === 'OPTIONS' && headers.origin !== undefined && 'access-control-request-method' in headers;
}

/** False when the origin is not allowed. */
function addOriginHeaders(headers: string[], cors: CorsSettings, origin: string | undefined): boolean {
  const anyOrigin = cors.origins.includes('*');
  if (!anyOrigin) headers.push('Vary', 'Origin');
  if (!anyOrigin && !(origin && cors.origins.includes(origin))) return false;
  headers.push('Access-Control-Allow-Origin', anyOrigin ? '*' : origin!);
  if (cors.credentials) headers.push('Access-Control-Allow-Credentials', 'true');
  return true;
}

export function addCorsHeaders(headers: string[], cors: CorsSettings, origin: string | undefined): void {
  if (!addOriginHeaders(headers, cors, origin)) return;
  headers.push('Access-Control-Expose-Headers', [ALWAYS_EXPOSED, ...(cors.exposedHeaders ?? [])].join(', '));
}

export function preflightHeaders(cors: CorsSettings, keyHeaders: string[], asked: IncomingHttpHeaders): string[] {
  const headers = ['Vary', 'Access-Control-Request-Method, Access-Control-Request-Headers'];
  if (!addOriginHeaders(headers, cors, asked.origin)) return headers;
  const allowedHeaders = cors.allowedHeaders
    ? [...new Set(['authorization', 'x-api-key', ...keyHeaders, ...cors.allowedHeaders])].join(', ')
    : asked['access-control-request-headers'];
  headers.push('Access-Control-Allow-Methods', cors.methods?.join(', ') ?? asked['access-control-request-method']!);
  headers.push('Access-Control-Max-Age', String(cors.maxAge ?? DEFAULT_MAX_AGE_SECONDS));
  if (allowedHeaders) headers.push('Access-Control-Allow-Headers', allowedHeaders);
  return headers;
}
