import { z } from 'zod';
import { readDocument } from '#apps/admin/files';
import { readingAs } from '../../local/offline-files.js';
import { CommandError } from '../../terminal/failure.js';
import { listOf, shaped, type SourceFile, text } from '../migration.js';
import type { Report } from '../report.js';

const fields = z.record(z.string(), z.unknown());
/** A name or an id, alone or in an object. */
const reference = z
  .union([text, z.looseObject({ id: text.nullish(), name: text.nullish(), username: text.nullish() })])
  .nullish()
  .transform((given) =>
    typeof given === 'string' ? given : (given?.name ?? given?.username ?? given?.id ?? undefined),
  );
const entity = z.looseObject({ id: text.nullish(), name: text.nullish() });

const pluginSchema = entity.extend({
  name: z.string(),
  enabled: z.boolean().nullish(),
  config: fields.nullish(),
  _config: z.string().nullish(),
  service: reference,
  route: reference,
  consumer: reference,
  consumer_group: reference,
});
const withPlugins = entity.extend({ plugins: listOf(pluginSchema) });
const routeSchema = withPlugins.extend({
  service: reference,
  paths: listOf(z.string()),
  methods: listOf(z.string()),
  hosts: listOf(z.string()),
  protocols: listOf(z.string()),
  strip_path: z.boolean().nullish(),
  preserve_host: z.boolean().nullish(),
});
const serviceSchema = withPlugins.extend({
  url: z.string().nullish(),
  protocol: z.string().nullish(),
  host: z.string().nullish(),
  port: z.coerce.number().nullish(),
  path: z.string().nullish(),
  enabled: z.boolean().nullish(),
  read_timeout: z.number().nullish(),
  routes: listOf(routeSchema),
});
const credentialSchema = entity.extend({ key: text.nullish(), consumer: reference });
const consumerSchema = withPlugins.extend({
  username: text.nullish(),
  custom_id: text.nullish(),
  groups: listOf(reference),
  keyauth_credentials: listOf(credentialSchema),
});
const fileSchema = z.looseObject({
  _format_version: z.coerce.string().optional(),
  _info: z.looseObject({ defaults: z.record(z.string(), fields).nullish() }).nullish(),
  _plugin_configs: z.record(z.string(), fields).nullish(),
  services: listOf(serviceSchema),
  routes: listOf(routeSchema),
  consumers: listOf(consumerSchema),
  consumer_groups: listOf(withPlugins.extend({ consumers: listOf(reference) })),
  keyauth_credentials: listOf(credentialSchema),
  plugins: listOf(pluginSchema),
  upstreams: listOf(
    entity.extend({ targets: listOf(z.looseObject({ target: z.string(), weight: z.number().nullish() })) }),
  ),
});

export type DeckFile = z.output<typeof fileSchema>;
export type Service = DeckFile['services'][number];
export type KongRoute = DeckFile['routes'][number];
export type Consumer = DeckFile['consumers'][number];
export type Group = DeckFile['consumer_groups'][number];
export type PluginEntry = DeckFile['plugins'][number];

/** Fields of every entity that change nothing for a caller. */
export const BOOKKEEPING = ['id', 'name', 'created_at', 'updated_at', 'tags', '_comment', '_ignore'];
const LISTS = [
  'services',
  'routes',
  'consumers',
  'consumer_groups',
  'keyauth_credentials',
  'plugins',
  'upstreams',
] as const;

/** decK takes several files as one. */
export async function readDeckFiles(files: SourceFile[], report: Report): Promise<DeckFile> {
  const whole = fileSchema.parse({});
  for (const { path, content } of files) {
    if (/^[^#\n]*\$\{\{\s*env /m.test(content.toString()))
      throw new CommandError(
        `${path} takes values from the environment. Fill them in with \`deck file render --populate-env-vars\`.`,
      );
    const warnings: string[] = [];
    const file = shaped(fileSchema, await readingAs(path, () => readDocument(content, warnings)), path);
    if (!file._format_version && LISTS.every((list) => file[list].length === 0))
      throw new CommandError(`${path} is no decK file: it has no _format_version, services or consumers.`);
    for (const warning of warnings) report.add('differs', path, warning);
    report.addUnread(path, file, [...Object.keys(fileSchema.shape), ...BOOKKEEPING, '_konnect', '_workspace'], {
      _transform: true,
    });
    for (const list of LISTS) whole[list] = (whole[list] as never[]).concat(file[list] as never[]);
    whole._format_version ??= file._format_version;
    whole._info ??= file._info;
    whole._plugin_configs = { ...whole._plugin_configs, ...file._plugin_configs };
  }
  return whole;
}

/** Finds entities by what a reference may give. */
export function finder<
  Entity extends { id?: string | null; name?: string | null; username?: unknown; custom_id?: unknown },
>(noun: string, entities: Entity[]) {
  const byName = new Map<unknown, Entity>();
  for (const field of ['custom_id', 'username', 'name', 'id'] as const)
    for (const each of entities) byName.set(each[field], each);
  return (given: string | undefined): Entity | undefined => {
    if (given === undefined || byName.has(given)) return given === undefined ? undefined : byName.get(given);
    throw new CommandError(`The ${noun} "${given}" is referred to, but is in none of the files.`);
  };
}
