import { parse, type ParseError, printParseErrorCode } from 'jsonc-parser';
import { z } from 'zod';
import { decodeText, isMapping } from '#apps/admin/files';
import { readingAs } from '../../local/offline-files.js';
import { CommandError } from '../../terminal/failure.js';
import { listOf, shaped, type SourceFile, text } from '../migration.js';
import type { Report } from '../report.js';

/** .NET reads names in any letter case, and numbers and flags from text too. */
function section<Shape extends z.ZodRawShape>(shape: Shape) {
  const names = new Map(Object.keys(shape).map((name) => [name.toLowerCase(), name]));
  const respell = (given: unknown) =>
    isMapping(given)
      ? Object.fromEntries(Object.entries(given).map(([name, value]) => [names.get(name.toLowerCase()) ?? name, value]))
      : given;
  return z.preprocess(respell, z.looseObject(shape));
}
const flag = z.union([z.boolean(), z.stringbool()]).nullish();
const number = z.coerce.number().nullish();

const LIMIT_FIELDS = {
  EnableRateLimiting: flag,
  Limit: number,
  Period: text.nullish(),
  PeriodTimespan: number,
  Wait: text.nullish(),
  ClientIdHeader: z.string().nullish(),
  ClientWhitelist: listOf(text),
  HttpStatusCode: number,
  StatusCode: number,
  RouteKeys: listOf(text),
};
const ROUTE_FIELDS = {
  Key: text.nullish(),
  UpstreamPathTemplate: z.string(),
  UpstreamHttpMethod: listOf(z.string()),
  DownstreamPathTemplate: z.string().nullish(),
  DownstreamScheme: z.string().nullish(),
  DownstreamHostAndPorts: listOf(section({ Host: z.string(), Port: number })),
  RateLimitOptions: section(LIMIT_FIELDS).nullish(),
};
const GLOBAL_FIELDS = {
  BaseUrl: z.unknown().optional(),
  DownstreamScheme: z.string().nullish(),
  RateLimitOptions: section(LIMIT_FIELDS).nullish(),
};
const FILE_FIELDS = {
  Routes: listOf(section(ROUTE_FIELDS)),
  ReRoutes: listOf(section(ROUTE_FIELDS)),
  GlobalConfiguration: section(GLOBAL_FIELDS).nullish(),
};
const fileSchema = section(FILE_FIELDS);

export type OcelotRoute = z.output<typeof fileSchema>['Routes'][number];
export type LimitOptions = NonNullable<OcelotRoute['RateLimitOptions']>;
export type GlobalOptions = Partial<NonNullable<z.output<typeof fileSchema>['GlobalConfiguration']>>;

export const READ_FIELDS = {
  limit: Object.keys(LIMIT_FIELDS),
  route: Object.keys(ROUTE_FIELDS),
  global: Object.keys(GLOBAL_FIELDS),
};

/** Ocelot takes the routes of all its files. */
export async function readOcelotFiles(files: SourceFile[], report: Report) {
  let [routes, global] = [[] as OcelotRoute[], {} as GlobalOptions];
  for (const { path, content } of files) {
    const [warnings, errors] = [[] as string[], [] as ParseError[]];
    const whole = await readingAs(path, () => decodeText(content, warnings));
    const document: unknown = parse(whole, errors, { allowTrailingComma: true });
    if (errors[0]) {
      const line = whole.slice(0, errors[0].offset).split('\n').length;
      throw new CommandError(`${path} is not valid JSON at line ${line}: ${printParseErrorCode(errors[0].error)}.`);
    }
    const file = shaped(fileSchema, document, path);
    for (const warning of warnings) report.add('differs', path, warning);
    report.addUnread(path, file, [...Object.keys(FILE_FIELDS), '$schema']);
    routes = routes.concat(file.Routes, file.ReRoutes);
    global = { ...global, ...file.GlobalConfiguration };
  }
  if (routes.length === 0) throw new CommandError('The files have no Routes.');
  return { routes, global };
}
