import { isModelProtocol, OperationList, type Rule, type Upstream, type Warning } from '#libs/policy';
import type { Change, Write } from '../platform/writes/write.js';
import type { Reviewed } from './review-spelling.js';

// What is valid, but will never meet a call, or will meet it at the wrong price.

const MAX_UPSTREAMS_READ = 100;
/** For a million tokens. No model is this cheap, but every model costs less than this for one. */
const LEAST_LIKELY_PRICE = 0.001;

type Shown = Partial<Upstream> & { rules?: Rule[]; allowedOperations?: string[] | null };

const found = (change: Change, warnings: Warning[]): Reviewed => [change, { kind: 'found', warnings }];

function patternsIn({ rules = [], allowedOperations }: Shown): [path: string, pattern: string][] {
  const lists = [
    ['allowedOperations', allowedOperations] as const,
    ...rules.map((rule, at) => [`rules.${at}.operations`, rule.operations] as const),
  ];
  return lists.flatMap(([path, patterns]) =>
    (patterns ?? []).map((pattern, at): [string, string] => [`${path}.${at}`, pattern]),
  );
}

/** A tool's bare name, in a plan or a key. An exception written so would leave the tool open. */
export async function* reviewToolNames({ db, tenantId }: Write, changes: Change[]): AsyncGenerator<Reviewed> {
  const bareIn = ({ after }: Change) =>
    patternsIn(after!).filter(([, pattern]) => !/[/*]|^!?(?:ping|initialize)$/.test(pattern));
  const doubtful = changes.filter((change) => bareIn(change).length > 0);
  if (doubtful.length === 0 || !(await db.upstream.count({ where: { tenantId, protocol: 'mcp' } }))) return;
  const others = await db.upstream.findMany({
    where: { tenantId, protocol: { not: 'mcp' } },
    select: { operations: true },
    take: MAX_UPSTREAMS_READ,
  });
  const declared = others.map(({ operations }) =>
    ((operations ?? []) as { operation: string }[]).map(({ operation }) => operation),
  );
  // Such an upstream takes any name.
  if (declared.some((patterns) => patterns.length === 0)) return;
  const known = declared.map((patterns) => new OperationList(patterns));
  for (const change of doubtful) {
    const strays = bareIn(change).filter(
      ([, pattern]) => !known.some((list) => list.covers(pattern.replace(/^!/, ''))),
    );
    yield found(
      change,
      strays.map(([path, pattern]) => ({
        path,
        message: `matches no tool: write "${pattern.replace(/^!?/, '$&tools/call:')}"`,
      })),
    );
  }
}

function isOutside(route: string, pathPrefix: string): boolean {
  const segments = route.slice(route.indexOf('/')).toLowerCase().split('/');
  const differs = pathPrefix
    .toLowerCase()
    .split('/')
    .findIndex((segment, at) => segment !== '' && segment !== segments[at]);
  return differs >= 0 && !/[{*:]/.test(segments.slice(0, differs + 1).join());
}

/** A plan's routes are whole paths, though an upstream's own may leave its prefix out. */
export async function* reviewUpstreamRules({ db, tenantId }: Write, changes: Change[]): AsyncGenerator<Reviewed> {
  if (changes.length === 0) return;
  const upstreams = await db.upstream.findMany({
    where: { tenantId, rateLimitId: { in: changes.flatMap(({ after }) => (after as Shown).rateLimitId ?? []) } },
    select: { upstreamId: true, pathPrefix: true, rateLimitId: true, plan: { select: { rules: true } } },
    take: MAX_UPSTREAMS_READ,
  });
  for (const change of changes) {
    const isPlan = change.resourceType === 'rate-limit';
    const sharing = upstreams.filter(({ rateLimitId }) => rateLimitId === (change.after as Shown).rateLimitId);
    const own = sharing.find(({ upstreamId }) => isPlan || upstreamId === change.resourceId);
    const warnings = ((own?.plan?.rules ?? []) as Rule[]).flatMap(({ name, endpoints }, at) => {
      if (!endpoints?.every((route) => sharing.every(({ pathPrefix }) => isOutside(route, pathPrefix)))) return [];
      const advice = `write its endpoints with the prefix, as in ${endpoints[0]!.replace('/', `${own!.pathPrefix}/`)}`;
      const fault = `covers no call to the upstream "${own!.upstreamId}": ${advice}`;
      return isPlan
        ? { path: `rules.${at}`, message: fault }
        : { path: 'rateLimitId', message: `has the rule "${name}", which ${fault}` };
    });
    yield found(change, warnings);
  }
}

function* doubtsAbout({ protocol, pathPrefix = '/', stripPrefix, operations }: Shown): Generator<Warning> {
  if (!isModelProtocol(protocol)) return;
  if (!stripPrefix && !/^\/(?:v1\w*)?$/.test(pathPrefix))
    yield { path: 'stripPrefix', message: `is off, so the provider gets paths that start with ${pathPrefix}` };
  const at = (operations ?? []).findIndex(({ inputPrice }) => inputPrice && inputPrice < LEAST_LIKELY_PRICE);
  if (at >= 0)
    yield {
      path: `operations.${at}.inputPrice`,
      message: 'looks like the price of one token, but is taken for a million',
    };
}

export const reviewProviders = (changes: Change[]) =>
  changes.map((change) => found(change, [...doubtsAbout(change.after!)]));
