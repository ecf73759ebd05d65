import { z } from 'zod';
import { pace } from '#libs/pacing';
import { findAddressFaults } from '#libs/policy';
import { createCustomerSchema } from '../../resources/customers/customers.schemas.js';
import { InvalidInput, invalidField, type Issue, refuseFaults } from '../../platform/http/errors.js';
import { parseInput } from '../../platform/http/validation.js';
import { createIssuerSchema } from '../../resources/issuers/issuers.schemas.js';
import { createPlanSchema, resolveRules } from '../../resources/plans/plans.schemas.js';
import { toIsoTime } from '../uploads/iso-time.js';
import { isMapping } from '../uploads/read-document.js';
import { createUpstreamSchema } from '../../resources/upstreams/upstreams.schemas.js';
import { type Config, configSchema } from './config-document.js';

const ENOUGH_ISSUES = 100;
const TEXT_FIELD = /Id$|^(name|description|apiKey|audience|operation)$/;
const NUMBER_FIELD = /^(version|limit|burst|cost|weight|price|\w+Price|max\w+Tokens|estimate|rejectStatus|maxAge)$/;

/** `1000`, `1_000`, `1e6` or `0.25`. `1.000` may be a thousand. */
const NUMBER = /^(?:(?![1-9]\d{0,2}\.\d{3}$)\d+\.\d+|\d+(?:_\d{3})*|\d(?:\.\d+)?[eE]\+?\d{1,2})$/;

const anyList = z.array(z.unknown(), { error: 'must be a list: write [] for an empty one' }).optional();
const outlineSchema = configSchema.extend({
  rateLimits: anyList,
  customers: anyList,
  upstreams: anyList,
  issuers: anyList,
});

/** YAML reads `customerId: 1001` as a number, and templates write `limit: "1000"` as text. */
function retype(value: unknown, key = '', depth = 0): unknown {
  if (key === 'metadata' && isMapping(value) && depth === 3) return value;
  if (key === 'headers' && isMapping(value))
    return Object.fromEntries(Object.entries(value).map(([name, given]) => [name, retype(given, 'apiKey')]));
  if (Array.isArray(value)) return value.map((item) => retype(item, '', depth + 1));
  if (typeof value === 'string' && NUMBER_FIELD.test(key) && NUMBER.test(value))
    return Number(value.replaceAll('_', ''));
  if (typeof value === 'string' && (key === 'expiresAt' || key === 'billingAnchor')) return toIsoTime(value);
  if (!isMapping(value)) return Number.isSafeInteger(value) && TEXT_FIELD.test(key) ? String(value) : value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, retype(field, name, depth + 1)]));
}

function parsePlan(entry: unknown) {
  const { rateLimitId, ...body } = parseInput(createPlanSchema, entry);
  return { rateLimitId, description: body.description, rules: resolveRules(body) };
}

function parseUpstream(entry: unknown) {
  // This is what `apiKey: $KEY` becomes when a template's variable is unset.
  if (isMapping(entry) && entry.apiKey === null)
    throw invalidField('apiKey', 'is empty: leave it out to keep the stored key, or remove that with PATCH');
  if (isMapping(entry) && entry.headers === null)
    throw invalidField('headers', 'is empty: leave it out to keep the stored ones, or write {} to remove them');
  const upstream = parseInput(createUpstreamSchema, entry);
  refuseFaults([findAddressFaults(upstream)]);
  return upstream;
}

function attempt<Result>(parse: () => Result, prefix: string, issues: Issue[]): Result | undefined {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    issues.push(
      ...error.issues.map(({ path, message }) => ({ path: [prefix, path].filter(Boolean).join('.'), message })),
    );
    return undefined;
  }
}

/** Checks every entry as its own route would, and names each fault by the entry's id. */
export async function parseConfig(given: Record<string, unknown>): Promise<Partial<Config>> {
  // Keys that start with x- are a place to define YAML anchors.
  const parts = Object.entries(given).filter(([key]) => !key.startsWith('x-'));
  const document = retype(Object.fromEntries(parts)) as Record<string, unknown>;
  const issues: Issue[] = [];

  async function parseList<Entry>(list: string, idField: string, parse: (entry: unknown) => Entry) {
    const entries = document[list];
    if (!Array.isArray(entries)) return undefined;
    const parsed: Entry[] = [];
    const seen = new Set<string>();
    for (let at = 0; at < entries.length && issues.length < ENOUGH_ISSUES; at++) {
      await pace();
      const entry: unknown = entries[at];
      const id = isMapping(entry) && typeof entry[idField] === 'string' ? entry[idField].slice(0, 128) : '';
      const path = id ? `${list}[${id}]` : `${list}.${at}`;
      if (id && seen.has(id)) issues.push({ path, message: 'is in the file twice' });
      seen.add(id);
      const result = attempt(() => parse(entry), path, issues);
      if (result) parsed.push(result);
    }
    return parsed;
  }

  const config = {
    settings: attempt(() => parseInput(outlineSchema, document), '', issues)?.settings,
    rateLimits: await parseList('rateLimits', 'rateLimitId', parsePlan),
    customers: await parseList('customers', 'customerId', (entry) => parseInput(createCustomerSchema, entry)),
    upstreams: await parseList('upstreams', 'upstreamId', parseUpstream),
    issuers: await parseList('issuers', 'issuerId', (entry) => parseInput(createIssuerSchema, entry)),
  };
  if (issues.length > 0) throw new InvalidInput(issues);
  return config;
}
