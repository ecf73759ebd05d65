import { z } from 'zod';
import { MAX_RULES_PER_PLAN, type Rule, ruleSchema, type TenantSettings, type Upstream } from '#libs/policy';
import { CommandError } from '../terminal/failure.js';
import { Report } from './report.js';

export interface SourceFile {
  path: string;
  content: Buffer;
}

export interface MovedKey {
  /** How the report names it. */
  about: string;
  secret: string;
  name?: string;
  customerId?: string;
  rateLimitId?: string;
  enabled?: boolean;
  allowedAddresses?: string[];
  metadata?: object;
}

/** Refuses a file that is not what its gateway would take. The message names the place, and not the value. */
export function shaped<Schema extends z.ZodType>(schema: Schema, value: unknown, where: string): z.output<Schema> {
  const { data, error } = schema.safeParse(value);
  if (!error) return data;
  const { path, message } = error.issues[0]!;
  throw new CommandError(`${[where, path.join('.')].filter(Boolean).join(', ')}: ${message}.`);
}

/** YAML reads a name or key of digits as a number, which keeps them only while it is short. */
export const text = z.union([z.string(), z.int().transform(String)], { error: 'must be text: put it in quotes' });
export const listOf = <Item extends z.ZodType>(item: Item) =>
  z
    .array(item)
    .nullish()
    .transform((list) => list ?? []);

/** Makes valid and distinct ids, or rule names, that look like the names they come from. */
export class Ids {
  private readonly taken = new Map<string, number>();

  constructor(private readonly longest = 120) {}

  from(name: string): string {
    const letters = name
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .replace(/[^\w.:@+-]+/g, '-');
    const base =
      letters
        .replace(/^[^A-Za-z0-9]+/, '')
        .slice(0, this.longest)
        .replace(/-+$/, '') || 'unnamed';
    let [id, count] = [base, this.taken.get(base.toLowerCase()) ?? 1];
    while (this.taken.has(id.toLowerCase())) id = `${base}-${++count}`;
    this.taken.set(id.toLowerCase(), 1).set(base.toLowerCase(), count);
    return id;
  }
}

/** Rules that differ only in their one pattern count the same as one rule with `perEndpoint`. */
function merged(rules: Rule[]): Rule[] {
  const byTerms = new Map<string, Rule>();
  for (const [at, rule] of rules.entries()) {
    const { name, endpoints, ...terms } = rule;
    const id = endpoints?.length === 1 ? JSON.stringify(terms) : String(at);
    const twin = byTerms.get(id);
    byTerms.set(id, twin ? { ...twin, perEndpoint: true, endpoints: [...twin.endpoints!, ...endpoints!] } : rule);
  }
  return [...byTerms.values()];
}

/** What another gateway's files come to. */
export class Migration {
  readonly report = new Report();
  readonly settings: TenantSettings = {};
  readonly customers: {
    customerId: string;
    name?: string;
    rateLimitId?: string;
    enabled?: boolean;
    metadata?: object;
  }[] = [];
  readonly upstreams: Upstream[] = [];
  readonly keys: MovedKey[] = [];
  private readonly plans: { rateLimitId: string; description?: string; rules: Rule[] }[] = [];
  private readonly planIds = new Ids();

  /** Gives its id. Undefined if it has no rule that Weir can take. */
  addPlan(name: string, given: Rule[], description?: string): string | undefined {
    const names = new Ids(58);
    const valid = given.flatMap((rule) => {
      const named = { ...rule, name: names.from(rule.name ?? 'default') };
      const fault = ruleSchema.safeParse(named).error?.issues[0];
      if (fault)
        this.report.add(
          'laxer',
          `plan ${name}, limit ${named.name}`,
          `It is left out: ${fault.path[0]?.toString()} ${fault.message}.`,
        );
      return fault ? [] : [named];
    });
    const rules = valid.length > MAX_RULES_PER_PLAN ? merged(valid) : valid;
    for (const rule of rules.splice(MAX_RULES_PER_PLAN))
      this.report.add(
        'laxer',
        `plan ${name}, limit ${rule.name}`,
        `It is left out: a plan has at most ${MAX_RULES_PER_PLAN} rules.`,
      );
    if (rules.length === 0) return undefined;
    const rateLimitId = this.planIds.from(name);
    this.plans.push({ rateLimitId, description: description?.slice(0, 1000), rules });
    return rateLimitId;
  }

  document() {
    const { settings, plans: rateLimits, customers, upstreams } = this;
    return { version: 1, settings, rateLimits, customers, upstreams };
  }
}
