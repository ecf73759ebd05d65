/** For routes that take a file and show no example of one. */
const SAMPLE_FILES = {
  '/limit-table/import': 'rateLimitId,limit,period\nimported,5,hour\n',
  '/consumer-api-key/import': 'secretSha256\n',
  '/config/apply': 'rateLimits:\n  - { rateLimitId: applied, limit: 5, period: hour }\n',
  '/upstream/{id}/import-prices': 'operation,price\nsearch,0.5\n',
  '/upstream/{id}/import-openapi': 'openapi: 3.0.0\npaths:\n  /orders:\n    get: {}\n',
};

/** The routes of an OpenAPI document, with every `$ref` resolved. */
export function listOperations(document) {
  const resolve = (value) => {
    if (Array.isArray(value)) return value.map(resolve);
    if (typeof value !== 'object' || value === null) return value;
    const { $ref, ...own } = value;
    const fields = { ...document.components.schemas[$ref?.split('/').at(-1)], ...own };
    return Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, resolve(field)]));
  };
  return Object.entries(resolve(document.paths)).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => {
      const content = Object.values(operation.requestBody?.content ?? {});
      const json = operation.requestBody?.content['application/json'];
      return {
        name: `${method.toUpperCase()} ${path}`,
        method: method.toUpperCase(),
        path,
        role: operation['x-weir-role'],
        scope: operation['x-weir-scope'],
        previews: operation['x-weir-previews'] === true,
        query: (operation.parameters ?? []).filter((parameter) => parameter.in === 'query'),
        takesBody: content.length > 0,
        bodySchema: json?.schema,
        example:
          [json, ...content].map((type) => type?.example ?? type?.schema?.example).find(Boolean) ?? SAMPLE_FILES[path],
        responses: operation.responses,
        hasId: path.includes('{'),
        pathWith: (id: string, innerId = id) => path.replace(/\{\w+\}/g, (name) => (name === '{id}' ? id : innerId)),
      };
    }),
  );
}
