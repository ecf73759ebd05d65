import { hash } from 'node:crypto';
import { pace } from '#libs/pacing';
import {
  covers,
  DEFAULT_RULE_NAME,
  groupBy,
  isException,
  MAX_ENDPOINTS_PER_RULE,
  MAX_RULES_PER_PLAN,
  type Rule,
} from '#libs/policy';
import { ANY_ENDPOINT } from '../columns.js';
import type { TableIssues } from '../../tables/table-issues.js';
import type { TableRow } from './table-rows.js';

/** A plan as a table describes it. */
export interface PlanDraft {
  rateLimitId: string;
  /** Undefined when the table has no such column, and empty when it is blank. */
  description: string | undefined;
  /** Each rule as the first of its rows has it. */
  rules: { rule: Rule; row: TableRow; rows: TableRow[] }[];
  /** It shows the plan as one customer or key has it. */
  isPersonal: boolean;
}

/** Usage belongs to a rule's name, so this one must not change with the row's place or its limit. */
function nameFor({ endpoints, rule }: TableRow): string {
  const scope = endpoints.filter((route) => route !== ANY_ENDPOINT).join(' ');
  const traits = [rule.unit, ...(rule.per ?? []), rule.mode !== 'enforce' && rule.mode].filter(Boolean);
  const full = [scope, rule.period ? `per ${rule.period}` : rule.limit && 'at once', ...traits]
    .filter((part) => part !== undefined)
    .join(' ');
  const spelled = full.trim().replace(/^\//, 'any /').replaceAll('{', ':').replaceAll('}', '');
  const name = spelled.replaceAll('*', '...').replace(/[^\w .:@+/-]/g, '-');
  const fits = name.length <= 64 && /^[A-Za-z0-9]/.test(name) && !/[^\w .:@+/*-]/.test(spelled);
  return fits ? name : `${name.replace(/^[^A-Za-z0-9]+/, '').slice(0, 55)} ${hash('sha256', full).slice(0, 8)}`;
}

/**
 * An export adds rows for declared endpoints under a wider row, to show their costs, and marks them in `coveredBy`.
 * They list nothing for as long as that wider row is still in the rule and does cover them.
 */
function listedEndpoints(rows: TableRow[]): string[] {
  const written = new Set(rows.flatMap((row) => row.endpoints));
  const listed = new Set(
    rows.flatMap(({ endpoints, coveredBy }) =>
      endpoints.filter((route) => route === coveredBy || !written.has(coveredBy) || !isCovered(route, coveredBy)),
    ),
  );
  // Rows that cover each other would otherwise leave a rule for everything.
  if (listed.size === 0) return [...written];
  if (listed.size === 1 && listed.has(ANY_ENDPOINT)) return [];
  return [...listed].map((route) => (route === ANY_ENDPOINT ? '/*' : route));
}

const isCovered = (route: string, wider: string) =>
  !isException(route) && !isException(wider) && (wider === ANY_ENDPOINT || covers(wider, route));

function draftRule(name: string, rows: TableRow[], issues: TableIssues): PlanDraft['rules'][number] {
  const first = rows[0]!;
  const endpoints = listedEndpoints(rows);
  if (endpoints.length > 0 && endpoints.every(isException)) {
    issues.add(
      first.number,
      'endpoint',
      `gives rule "${name}" only exceptions: add a row with its name and /* for all the rest`,
    );
  }
  if (endpoints.length > MAX_ENDPOINTS_PER_RULE) {
    issues.add(rows.at(-1)!.number, 'endpoint', `gives rule "${name}" more than ${MAX_ENDPOINTS_PER_RULE} patterns`);
  }
  return { rule: { name, ...first.rule, ...(endpoints.length > 0 && { endpoints }) }, row: first, rows };
}

export const sameWords = (a: string, b: string) => a.split(/\s+/).join(' ').trim() === b.split(/\s+/).join(' ').trim();

function draftPlan(rows: TableRow[], issues: TableIssues): PlanDraft {
  const described = rows.find((row) => row.description) ?? rows[0]!;
  const { rateLimitId, description } = described;
  for (const row of rows) {
    if (!row.description || row.description === description || sameWords(row.description, description!)) continue;
    const message = `differs from row ${described.number}, and a plan has one description: make them agree, or leave one blank`;
    issues.add(row.number, 'description', message);
  }

  const groups = [...groupBy(rows, (row) => row.name ?? nameFor(row))];
  const excess = groups[MAX_RULES_PER_PLAN]?.[1][0];
  if (excess) {
    const message = `gives ${rateLimitId} more than ${MAX_RULES_PER_PLAN} rules: let rows with equal numbers share a rule name, with perEndpoint`;
    issues.add(excess.number, 'rule', message);
  }
  const rules = groups.map(([name, group]) =>
    draftRule(groups.length === 1 && !group[0]!.name ? DEFAULT_RULE_NAME : name, group, issues),
  );
  return { rateLimitId, description, rules, isPersonal: rows.some((row) => row.appliesTo || row.isOverridden) };
}

/** Rows with the same plan and rule name are one rule. A row without a name is a rule of its own. */
export async function draftPlans(rows: TableRow[], issues: TableIssues): Promise<PlanDraft[]> {
  const drafts: PlanDraft[] = [];
  for (const group of groupBy(rows, (row) => `${row.rateLimitId}\n${row.appliesTo}`).values()) {
    drafts.push(draftPlan(group, issues));
    await pace();
  }
  return drafts;
}
