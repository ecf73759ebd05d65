import type { Config } from './config/config-document.js';
import { parseConfig } from './config/parse-config.js';
import { mergeDraft } from './limit-table/import/plan-changes.js';
import { readDrafts } from './limit-table/import/read-drafts.js';
import { readDocument } from './uploads/read-document.js';

const CONFIG_START = /^\W{0,20}\{|^["']?(?:version|settings|rateLimits|customers|upstreams)["']?:/m;

/** A configuration or a limit table, whichever the file holds. */
export async function readPlansFile(file: Buffer, warnings: string[]): Promise<Partial<Config>> {
  const start = file
    .toString('latin1', 0, 65_536)
    .replaceAll('\0', '')
    .replace(/^[\x80-\xff]+/, '');
  if (!start.startsWith('PK') && CONFIG_START.test(start)) return parseConfig(readDocument(file, warnings));
  const table = await readDrafts(file);
  warnings.push(...table.warnings);
  return { rateLimits: table.drafts.map((draft) => mergeDraft(draft, undefined)) };
}
