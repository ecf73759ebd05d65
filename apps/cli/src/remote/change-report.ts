import { note, printJson, printLines } from '../terminal/output.js';
import type { AdminApi, Query, RemoteOptions } from './admin-api.js';
import { readInput } from './files.js';

interface Change {
  resource: string;
  id: string;
  action: 'create' | 'update' | 'delete';
  fields: { path: string; before?: unknown; after?: unknown }[];
}

export interface ChangeReport {
  dryRun: boolean;
  summary: { created: number; updated: number; deleted: number; unchanged: number };
  changes: Change[];
  warnings: string[];
}

const NOUNS: Record<string, string> = { 'rate-limit': 'plan', 'consumer-api-key': 'key' };
const SIGNS = { create: '+', update: '~', delete: '-' };
const show = (value: unknown) => (value === undefined ? '(not set)' : JSON.stringify(value));

function describeChange({ resource, id, action, fields }: Change): string[] {
  const details = fields.map(
    ({ path, before, after }) => `    ${path}: ${action === 'update' ? `${show(before)} -> ` : ''}${show(after)}`,
  );
  return [`${SIGNS[action]} ${NOUNS[resource] ?? resource} ${id}`, ...(action === 'delete' ? [] : details)];
}

function summarize({ dryRun, changes, summary: { created, updated, deleted, unchanged } }: ChangeReport): string {
  if (changes.length === 0) return `No changes: ${unchanged} unchanged.`;
  return dryRun
    ? `Would create ${created}, update ${updated} and delete ${deleted}; ${unchanged} unchanged. Nothing was applied.`
    : `Created ${created}, updated ${updated} and deleted ${deleted}; ${unchanged} unchanged.`;
}

/** Sends a file to a route that takes one, and shows what it changed or would change. */
export async function upload(
  api: AdminApi,
  path: string,
  file: string,
  query: Query,
  { json }: RemoteOptions,
  progressPath?: string,
) {
  const report = await api.json<ChangeReport>('POST', path, { query, body: await readInput(file) }, progressPath);
  if (json) printJson(report);
  else printLines([...report.changes.flatMap(describeChange), summarize(report)]);
  for (const warning of report.warnings) note(`warning: ${warning}`);
  return report;
}
