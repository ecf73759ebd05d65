import { decodePercents } from '#libs/policy';
import { isMapping } from '../../uploads/read-document.js';
import { fileTooLarge, invalidFile } from '../../uploads/refusals.js';
import { toPatternPath } from './path-parameters.js';

type Mapping = Record<string, unknown>;

export interface Operation {
  method: string;
  /** The path of its server's URL, without a trailing slash. */
  basePath: string;
  /** As a route pattern has it. */
  path: string;
  /** Parameters that may span slashes, and are taken not to. */
  doubtful: string[];
  summary: string | undefined;
}

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace', 'query'];
const MAX_REFERENCE_HOPS = 10;
const MAX_OPERATIONS = 50_000;
const MAX_PARAMETERS = 100;
const MAX_TEXT = 1000;

const textOf = (value: unknown) => (typeof value === 'string' || typeof value === 'number' ? String(value) : '');
const own = (parent: unknown, key: string) =>
  isMapping(parent) && Object.hasOwn(parent, key) ? parent[key] : undefined;

/** RFC 6901, sections 4 and 6. */
function pointedAt(document: Mapping, reference: string): unknown {
  const keys = decodePercents(reference.slice(2, MAX_TEXT)).split('/');
  return keys.map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~')).reduce<unknown>(own, document);
}

/** One in another file is left out, and so says nothing. */
function parametersOf(document: Mapping, ...lists: unknown[]): Mapping[] {
  const resolve = (given: unknown) => {
    const reference = own(given, '$ref');
    return typeof reference === 'string' ? pointedAt(document, reference) : given;
  };
  const parameters = lists
    .flatMap((list): unknown[] => (Array.isArray(list) ? list.slice(0, MAX_PARAMETERS) : []))
    .map(resolve);
  return parameters
    .filter(isMapping)
    .filter((each) => each.in === 'path')
    .map((each) => ({ ...each, schema: resolve(each.schema) }));
}

/** Follows references within the file. Nothing is ever fetched. */
function resolvePathItem(document: Mapping, path: string, given: unknown): Mapping {
  let item = isMapping(given) ? given : {};
  for (let hops = 0; typeof item.$ref === 'string'; hops++) {
    const { $ref } = item;
    const refusal = (why: string) =>
      invalidFile(`The path "${path.slice(0, 200)}" refers to "${$ref.slice(0, 200)}", ${why}.`);
    if (!$ref.startsWith('#/')) throw refusal('and Weir fetches nothing: bundle the description into one file first');
    if (hops === MAX_REFERENCE_HOPS) throw refusal('which leads round in a circle');
    const target = pointedAt(document, $ref);
    if (!isMapping(target)) throw refusal('which is not in the file');
    const referrer = item;
    item = Object.fromEntries(
      [...METHODS, 'servers', 'summary', 'parameters'].map((key) => [key, referrer[key] ?? target[key]]),
    );
    item.$ref = target.$ref;
  }
  return item;
}

/** The path of the first server's URL, with the defaults of its variables. */
function serverPath(servers: unknown): string | undefined {
  const server: unknown = Array.isArray(servers) ? servers[0] : undefined;
  if (!isMapping(server)) return undefined;
  const defaultOf = (name: string) => textOf(own(own(server.variables, name), 'default')).slice(0, MAX_TEXT);
  const url = textOf(server.url)
    .slice(0, MAX_TEXT)
    .replace(/\{([^{}]+)\}/g, (variable, name: string) => defaultOf(name) || variable);
  // What comes before the path is a scheme and host, a bare host, a variable or a dot.
  return url.replace(/^(?:[^/]*\/\/[^/]*|[^/]*[.:{][^/]*|localhost)/, '');
}

function summaryOf(...candidates: unknown[]): string | undefined {
  const text = candidates.map((value) => textOf(value).trim()).find(Boolean);
  const firstParagraph = text?.slice(0, MAX_TEXT).split(/\n\s*\n/)[0];
  return firstParagraph?.replace(/[\s\p{Cc}\p{Surrogate}]+/gu, ' ').trim();
}

/** Every operation of an OpenAPI 3 or Swagger 2 description. `basePath` replaces the one that it gives. */
export function listOperations(document: Mapping, basePath?: string): Operation[] {
  if (!/^3(\.|$)/.test(textOf(document.openapi)) && !/^2(\.0)?$/.test(textOf(document.swagger))) {
    throw invalidFile('The file is not OpenAPI 3 or Swagger 2: it has neither "openapi: 3.x" nor "swagger: 2.0".');
  }
  const documentBase = serverPath(document.servers) ?? textOf(document.basePath);
  const operations: Operation[] = [];
  for (const [path, given] of Object.entries(resolvePaths(document))) {
    if (path.startsWith('x-')) continue;
    const item = resolvePathItem(document, path, given);
    for (const method of METHODS) {
      const operation = item[method];
      if (!isMapping(operation)) continue;
      if (operations.length === MAX_OPERATIONS) throw fileTooLarge('The file describes more than 50,000 operations.');
      const base = basePath ?? serverPath(operation.servers) ?? serverPath(item.servers) ?? documentBase;
      operations.push({
        method: method.toUpperCase(),
        basePath: base
          .slice(0, MAX_TEXT)
          .split('/')
          .filter(Boolean)
          .map((segment) => `/${segment}`)
          .join(''),
        ...toPatternPath(path.slice(0, MAX_TEXT), parametersOf(document, item.parameters, operation.parameters)),
        summary: summaryOf(operation.summary, operation.description, item.summary),
      });
    }
  }
  if (operations.length === 0) throw invalidFile('The file describes no operations under "paths".');
  return operations;
}

function resolvePaths({ paths }: Mapping): Mapping {
  if (own(paths, '$ref') === undefined) return isMapping(paths) ? paths : {};
  throw invalidFile('"paths" is a reference, and Weir fetches nothing: bundle the description into one file first.');
}
