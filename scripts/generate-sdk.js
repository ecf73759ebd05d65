// Writes the admin client's types and methods into libs/sdk/src/generated, from docs/openapi.json.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import openapiTS, { astToString } from 'openapi-typescript';

const document = JSON.parse(readFileSync(new URL('../docs/openapi.json', import.meta.url), 'utf8'));
const folder = new URL('../libs/sdk/src/generated/', import.meta.url);
const resolve = (schema) => (schema?.$ref ? document.components.schemas[schema.$ref.split('/').at(-1)] : schema);
const quote = JSON.stringify;

const operations = Object.entries(document.paths).flatMap(([route, methods]) =>
  Object.entries(methods).map(([method, { operationId: id, summary, parameters = [], requestBody, responses }]) => {
    const content = (responses[200] ?? responses[201]).content ?? {};
    const { properties = {} } = resolve(content['application/json']?.schema) ?? {};
    const query = parameters.filter((parameter) => parameter.in === 'query');
    const list = properties.nextCursor && Object.keys(properties).find((name) => properties[name].type === 'array');
    // These answer with a file unless they are asked for JSON.
    const isFile = ['LimitTable_export', 'Config_export'].includes(id) || !content['application/json'];
    const ids = [...route.matchAll(/\{(\w+)\}/g)].map(([, name]) => name);
    return { id, summary, method: method.toUpperCase(), route, ids, query, requestBody, list, isFile };
  }),
);

/** Its arguments are the route's ids, its body, its query and the call's options, as far as it has them. */
function methodOf({ id, summary, ids, query, requestBody, list, isFile }) {
  const optional = (isRequired) => (isRequired ? '' : '?');
  const parameters = [
    ...ids.map((name) => `${name}: string`),
    requestBody && `body${optional(requestBody.required)}: Body<${quote(id)}>`,
    query.length > 0 && `query${optional(query.some(({ required }) => required))}: Query<${quote(id)}>`,
    'options?: CallOptions',
  ];
  const request = [`path: [${ids}]`, requestBody && 'body', query.length > 0 && 'query'];
  const [way, result] = list
    ? ['list', `Pages<Answer<${quote(id)}>, Item<${quote(id)}>>`]
    : isFile
      ? ['send', 'Promise<Response>']
      : ['call', `Promise<Answer<${quote(id)}>>`];
  const [given, parts] = [parameters, request].map((all) => all.filter(Boolean).join(', '));
  return `    /** ${summary}. */
    ${id.split('_')[1]}: (${given}): ${result} => this.${way}(${quote(id)}, { ${parts} }, options),`;
}

const groups = [...new Set(operations.map(({ id }) => id.split('_')[0]))].map((group) => {
  const own = operations.filter(({ id }) => id.startsWith(`${group}_`));
  return `  readonly ${group[0].toLowerCase()}${group.slice(1)} = {\n${own.map(methodOf).join('\n')}\n  };`;
});
const table = (name, entries) => `export const ${name} = ${quote(Object.fromEntries(entries), null, 2)} as const;\n`;

const files = {
  'schema.ts': astToString(await openapiTS(document, { defaultNonNullable: false })),
  'operations.ts':
    table(
      'ROUTES',
      operations.map(({ id, method, route }) => [id, [method, route]]),
    ) +
    table(
      'LISTS',
      operations.flatMap(({ id, list }) => (list ? [[id, list]] : [])),
    ),
  'operations-by-name.ts': `import type { Pages } from '../admin/pages.js';
import { type CallOptions, Transport } from '../admin/transport.js';
import type { Answer, Body, Item, Query } from '../admin/types.js';

export class Operations extends Transport {\n${groups.join('\n')}\n}\n`,
};
mkdirSync(folder, { recursive: true });
for (const [name, text] of Object.entries(files)) writeFileSync(new URL(name, folder), text);
