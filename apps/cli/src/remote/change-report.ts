import type { OperationId, Schemas } from '#libs/sdk';
import { note, printJson, printLines } from '../terminal/output.js';
import type { Fields } from '../terminal/table.js';
import type { AdminApi, RemoteOptions } from './admin-api.js';
import { readInput } from './files.js';

type ChangeReport = Schemas['ChangeReport'];
type Change = ChangeReport['changes'][number];
type Upload = Extract<OperationId, 'Config_apply' | `${string}_import${string}`>;

const NOUNS: Record<string, string> = { 'rate-limit': 'plan', 'consumer-api-key': 'key' };
const SIGNS = { create: '+', update: '~', delete: '-' };
const show = (value: unknown) => (value === undefined ? '(not set)' : JSON.stringify(value));

function describeChange({ resource, id, name, row, action, fields }: Change): string[] {
  const details = fields.map(
    ({ path, before, after }) => `    ${path}: ${action === 'update' ? `${show(before)} -> ` : ''}${show(after)}`,
  );
  const title = row === undefined ? id : `${name ?? 'unnamed'} (row ${row})`;
  return [`${SIGNS[action]} ${NOUNS[resource] ?? resource} ${title}`, ...(action === 'delete' ? [] : details)];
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
  [id, ...path]: [Upload, ...string[]],
  file: string | Uint8Array,
  query: Fields,
  { json, preview }: RemoteOptions & { preview?: string },
) {
  const body = typeof file === 'string' ? await readInput(file) : file;
  const report = await api.json(id, { path, query: { ...query, previewId: preview }, body });
  if (json) printJson(report);
  else printLines([...report.changes.flatMap(describeChange), summarize(report)]);
  for (const warning of report.warnings) note(`warning: ${warning}`);
  if (!json && report.dryRun && report.changes.length > 0)
    note(`To make exactly these changes, add --preview ${report.previewId}`);
  return report;
}
