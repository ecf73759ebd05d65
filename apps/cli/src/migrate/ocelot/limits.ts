import { durationMs, formatDuration, type Rule } from '#libs/policy';
import { CommandError } from '../../terminal/failure.js';
import type { Migration } from '../migration.js';
import { type LimitOptions, type OcelotRoute, READ_FIELDS } from './ocelot-file.js';

/** Ocelot 24.1 changed it, and is also the first to have `Wait`. */
export const defaultHeaderOf = (all: (LimitOptions | null | undefined)[]) =>
  all.some((options) => options?.Wait) ? 'Oc-Client' : 'ClientId';

/** As Weir writes it. Ocelot allows fractions, and takes a bare number for milliseconds. */
function durationOf(given: string, about: string): string | undefined {
  const [, amount, unit = 'ms'] = /^(\d+(?:\.\d+)?)(ms|[smhd])?$/.exec(given.trim().toLowerCase()) ?? [];
  if (!amount) throw new CommandError(`${about}: "${given.slice(0, 32)}" is no period, such as 10s, 5m, 1h or 1d.`);
  const ms = Math.round(Number(amount) * durationMs(`1${unit}`));
  return ms > 0 ? formatDuration(ms) : undefined;
}

const withoutBlanks = (options: LimitOptions | null | undefined): Partial<LimitOptions> =>
  Object.fromEntries(
    Object.entries(options ?? {}).filter(
      ([, value]) => value !== null && value !== '' && !(Array.isArray(value) && value.length === 0),
    ),
  );

/** A route's limit, for each value of the client's header. */
export function ruleOf(
  route: OcelotRoute,
  global: LimitOptions | null | undefined,
  defaultHeader: string,
  about: string,
  { report, settings }: Migration,
): Rule | undefined {
  const { Limit, Period, Wait, PeriodTimespan, EnableRateLimiting, ...presentation } = withoutBlanks(global);
  const isInGroup = !global?.RouteKeys.length || global.RouteKeys.includes(route.Key ?? '');
  const own = withoutBlanks(route.RateLimitOptions);
  const inherited = isInGroup &&
    Limit !== undefined && {
      Limit,
      Period,
      EnableRateLimiting,
      ...(own.PeriodTimespan === undefined && { Wait, PeriodTimespan }),
    };
  const options: Partial<LimitOptions> = { ...presentation, ...inherited, ...own };
  if (!options.Limit && !options.EnableRateLimiting) return undefined;
  if (options.EnableRateLimiting === false) return void report.add('dropped', about, 'Its limit is not enabled.');
  if (!options.Limit || !options.Period)
    return void report.add('laxer', about, 'Its limit lacks a Limit above 0 or a Period, and is left out.');

  if (!options.EnableRateLimiting)
    report.add(
      'differs',
      about,
      'Its limit is on, though it does not set EnableRateLimiting, without which older versions of Ocelot ignore it.',
    );
  if (!options.ClientIdHeader)
    report.add(
      'differs',
      '',
      `The files name no ClientIdHeader, so clients are told apart by ${defaultHeader}. If yours send another, change "per".`,
    );
  if (options.ClientWhitelist)
    report.add(
      'dropped',
      about,
      `Its ClientWhitelist is not kept, so those on it are limited too. Give them exempt keys.`,
    );
  const status = options.StatusCode ?? options.HttpStatusCode ?? 429;
  if (status === 403) settings.rejectStatus = status;
  else if (status !== 429) report.add('differs', '', `A refusal has the status 429 in place of ${status}.`);
  report.addUnread(about, options, READ_FIELDS.limit, { DisableRateLimitHeaders: false, EnableHeaders: true });
  const ban = options.Wait
    ? durationOf(options.Wait, about)
    : durationOf(`${Math.max(options.PeriodTimespan ?? 0, 0)}s`, about);
  if (ban)
    report.add(
      'differs',
      about,
      'Its ban starts with the call that uses up the limit, as in Ocelot 23.3 to 24.0. Later versions start it at the first refusal.',
    );
  report.add(
    'differs',
    '',
    'A client has one counter for each route, whatever the method or path. Calls without its header share one.',
  );
  return {
    name: route.Key ?? route.UpstreamPathTemplate,
    limit: options.Limit,
    period: durationOf(options.Period, about),
    align: 'first-call',
    periodTimeSpan: ban,
    per: [`header:${options.ClientIdHeader ?? defaultHeader}`],
  };
}
