import type { Command } from 'commander';
import { type InactiveReason, type LimitRow, spellInactive, spellOverride } from '#libs/policy';
import { remoteAction } from '../remote/admin-api.js';
import { upload } from '../remote/change-report.js';
import { CUSTOMERS, ISSUERS, KEYS, PLANS, SUBJECT_FLAGS, UPSTREAMS, WEBHOOKS } from '../resources/definitions.js';
import { addResourceCommands, showReceipt, showResource, showWarnings } from '../resources/resource-commands.js';
import { addFlags, type Flag, pathOf, readFlags, type Resource } from '../resources/resource.js';
import { suggestCall } from '../resources/suggest-call.js';
import { durationOrSeconds, repeated } from '../terminal/option-values.js';
import { print, printJson } from '../terminal/output.js';
import { type Columns, type Fields, printTable } from '../terminal/table.js';
import { addKeyImportCommand, addTableOptions, DRY_RUN, PREVIEW, type TableOptions } from './uploads.js';
import { addDeliveryCommands } from './webhooks.js';
import { ADMIN_TOKENS, MEMBERS, TENANTS } from '../resources/access-definitions.js';

const LIMIT_COLUMNS: Columns = {
  RULE: ({ rule, mode }) => `${rule as string}${mode === 'enforce' ? '' : ` (${mode as string})`}`,
  ...{ PLAN: 'rateLimitId', 'COUNTED FOR': 'scope', LIMIT: ({ limit }) => limit || null, PERIOD: 'period' },
  REMAINING: ({ remaining, banned, overage }) =>
    banned ? 'banned' : overage ? `${overage as number} over` : remaining,
  RESETS: ({ limit, resetTime }) => (limit ? resetTime : null),
  ENDPOINTS: ({ endpoints }) => (endpoints as string[] | null)?.join(', '),
};

/** With columns for meters and values only where there are any. */
export const limitColumnsFor = (limits: Fields[]): Columns => ({
  ...LIMIT_COLUMNS,
  ...(limits.some(({ override }) => override) && {
    OVERRIDE: (row) => spellOverride(row as unknown as LimitRow, String),
  }),
  ...(limits.some(({ mode }) => mode === 'prepaid') && { CREDITS: 'credits' }),
  ...(limits.some(({ unit }) => unit) && { UNIT: 'unit' }),
  ...(limits.some(({ values }) => values) && {
    VALUE: ({ values }) =>
      Object.entries((values ?? {}) as Record<string, string | null>)
        .map(([source, value]) => `${source}=${value ?? '(none)'}`)
        .join(' '),
  }),
});

const COUNTER_OPERATIONS = {
  Keys: ['Limits_ofKey', 'Limits_resetKey'],
  Customers: ['Limits_ofCustomer', 'Limits_resetCustomer'],
  Upstreams: ['Upstreams_limits', 'Upstreams_reset'],
  Issuers: ['Issuers_limits', 'Issuers_reset'],
} as const;

const VALUE_FLAG: Flag = {
  field: 'value',
  flags: '--value <[source=]text>',
  description: 'which counter of rules with per, such as alice or header:x-user=alice; may be repeated',
  parse: repeated,
};

export function addResources(program: Command): void {
  addResourceCommands(program, PLANS);
  const keys = addResourceCommands(program, KEYS);
  addRotate(keys);
  addKeyImportCommand(keys);
  addCounterCommands(keys, KEYS);
  addCounterCommands(addResourceCommands(program, CUSTOMERS), CUSTOMERS);
  const upstreams = addResourceCommands(program, UPSTREAMS);
  addOpenApiImport(upstreams);
  addPriceImport(upstreams);
  addHealth(upstreams);
  addCounterCommands(upstreams, UPSTREAMS);
  addCounterCommands(addResourceCommands(program, ISSUERS), ISSUERS, SUBJECT_FLAGS);
  addDeliveryCommands(addResourceCommands(program, WEBHOOKS));
  addResourceCommands(program, ADMIN_TOKENS);
  addResourceCommands(program, MEMBERS);
  addResourceCommands(program, TENANTS);
}

function addRotate(keys: Command): void {
  const command = keys
    .command('rotate <id>')
    .description('issue a new secret')
    .option(
      '--grace-period <duration>',
      'how long the old secret goes on working (default: not at all)',
      durationOrSeconds,
    );
  remoteAction<{ gracePeriod?: string | number }>(command, async (api, options, id) => {
    const body = { gracePeriod: options.gracePeriod };
    const rotated = await api.json('Keys_rotate', { path: await pathOf(api, KEYS, id), body });
    showResource(rotated, options);
    await suggestCall(api, rotated, options);
  });
}

function addCounterCommands(parent: Command, resource: Resource, flags: Flag[] = []): void {
  const [limitsId, resetId] = COUNTER_OPERATIONS[resource.group as keyof typeof COUNTER_OPERATIONS];
  const whose = flags.length > 0 ? "one subject's" : 'its';
  const show = parent.command('limits <id>').description(`show ${whose} limits and what remains`);
  remoteAction(addFlags(show, [...flags, VALUE_FLAG]), async (api, options, id) => {
    // These routes choose the size of a page themselves.
    const query = { ...readFlags([...flags, VALUE_FLAG], options), limit: undefined };
    const { items: limits, pages } = await api.list(limitsId, { path: await pathOf(api, resource, id), query });
    showWarnings(pages[0]!);
    const { upstreamLimits, inactiveBecause } = pages[0] as {
      upstreamLimits?: Fields[];
      inactiveBecause?: InactiveReason;
    };
    if (options.json) return printJson({ limits, upstreamLimits, inactiveBecause });
    if (inactiveBecause) print(`Calls get a 401, because ${spellInactive(inactiveBecause)}.`);
    const all = [...limits, ...(upstreamLimits ?? [])];
    if (all.length > 0) printTable(all, limitColumnsFor(all));
    else print('No limits apply.');
  });
  const reset = parent.command('reset <id>').description(`clear ${whose} counters and bans`);
  remoteAction(addFlags(reset, flags), async (api, options, id) =>
    showReceipt(
      await api.json(resetId, { path: await pathOf(api, resource, id), body: readFlags(flags, options) }),
      options,
    ),
  );
}

function addHealth(upstreams: Command): void {
  const command = upstreams.command('health <id>').description('show which of its targets are up or down');
  remoteAction(command, async (api, { json }, id) => {
    const health = await api.json('Upstreams_health', { path: await pathOf(api, UPSTREAMS, id) });
    if (json) return printJson(health);
    printTable(health.targets as Fields[], {
      ...{ TARGET: 'url', WEIGHT: 'weight', STATE: 'state', CAUSE: 'cause', SINCE: 'since' },
      'DOWN ON': ({ downOn }) => (downOn ? `${downOn as number} of ${health.gateways} gateways` : null),
    });
  });
}

function addOpenApiImport(upstreams: Command): void {
  const command = upstreams
    .command('import-openapi <id> <file>')
    .description('fill its endpoints from an OpenAPI 3 or Swagger 2 file (- reads a pipe)')
    .option(...DRY_RUN)
    .option(...PREVIEW)
    .option('--prune', 'remove the endpoints that the file does not describe')
    .option('--base-path <path>', 'goes before each path, in place of the one that the file names');
  remoteAction<{ dryRun?: boolean; prune?: boolean; basePath?: string }>(command, async (api, options, id, file) => {
    const { dryRun, prune, basePath } = options;
    const path = await pathOf(api, UPSTREAMS, id);
    await upload(api, ['Config_importOpenApi', ...path], file, { dryRun, prune, basePath }, options);
  });
}

function addPriceImport(upstreams: Command): void {
  const command = upstreams
    .command('import-prices <id> <file>')
    .description('fill its operations from a LiteLLM price list, or from a CSV, TSV or XLSX (- reads a pipe)')
    .option(...DRY_RUN)
    .option(...PREVIEW)
    .option('--prune', 'remove the operations that the file does not have')
    .option('--provider <name>', "whose models to read from a LiteLLM list (default: the upstream's protocol)");
  remoteAction<TableOptions & { prune?: boolean; provider?: string }>(
    addTableOptions(command),
    async (api, options, id, file) => {
      const { dryRun, prune, provider, sheet, column } = options;
      const path = await pathOf(api, UPSTREAMS, id);
      await upload(api, ['Config_importPrices', ...path], file, { dryRun, prune, provider, sheet, column }, options);
    },
  );
}
