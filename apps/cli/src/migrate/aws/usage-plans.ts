import type { Rule } from '#libs/policy';
import type { Report } from '../report.js';
import type { Throttle, UsagePlan } from './aws-files.js';

const SECONDS = { second: 1, minute: 60, hour: 3600, day: 86_400 };

/** A token bucket. A rate with a fraction gets the shortest period in which it is whole. */
function bucketOf({ rateLimit, burstLimit }: Throttle, about: string, report: Report): Omit<Rule, 'name'> | undefined {
  // API Gateway shows -1 for none.
  if ((rateLimit ?? -1) < 0)
    return void (
      (burstLimit ?? -1) >= 0 && report.add('laxer', about, 'It has a burst without a rate, and is left out.')
    );
  if (rateLimit === 0 || burstLimit === 0) {
    report.add('laxer', about, 'It refused every call. The least that a rule allows is one a year.');
    return { limit: 1, period: 'year' };
  }
  const isWhole = (limit: number) => Math.abs(limit - Math.round(limit)) < 1e-6 * limit;
  const [period, seconds] = Object.entries(SECONDS).find(([, length]) => isWhole(rateLimit! * length)) ?? [
    'day',
    SECONDS.day,
  ];
  if (!isWhole(rateLimit! * seconds)) report.add('differs', about, 'Its rate is rounded to whole calls a day.');
  const burst = (burstLimit ?? -1) > 0 ? burstLimit! : Math.ceil(rateLimit!);
  return { algorithm: 'token-bucket', limit: Math.max(1, Math.round(rateLimit! * seconds)), period, burst };
}

/** API Gateway names a method `/pets/{id}/GET`. Clients call it with its stage in front, or without on a domain of its own. */
function patternsOf(name: string, stage: string | null | undefined): string[] {
  const [, written = '', method = '*'] = /^(.*)\/([A-Z]+|\*)$/.exec(name.replaceAll('~1', '/')) ?? [];
  const path = `/${written === '*' ? '*' : written.replace(/^\/+/, '')}`;
  const verb = method === '*' || method === 'ANY' ? '' : `${method} `;
  return [verb + path, ...(stage && path !== '/*' ? [`${verb}/${stage}${path}`] : [])];
}

/** A method's throttle stands in place of the plan's. */
export function rulesOf(plan: UsagePlan, about: string, report: Report): Rule[] {
  const { throttle, quota, apiStages } = plan;
  const methods = apiStages.flatMap(({ stage, throttle: byMethod }) =>
    Object.entries(byMethod ?? {}).flatMap(([name, own]) => {
      const bucket = bucketOf(own, `${about}, method ${name}`, report);
      return bucket ? [{ name: name.replaceAll('*', 'all'), ...bucket, endpoints: patternsOf(name, stage) }] : [];
    }),
  );
  const narrow = [...new Set(methods.flatMap(({ endpoints }) => endpoints))].filter((pattern) => pattern !== '/*');
  const rest = narrow.length > 0 ? ['/*', ...narrow.map((pattern) => `!${pattern}`)] : undefined;
  const rules: Rule[] = methods.map((rule) => (rule.endpoints[0] === '/*' ? { ...rule, endpoints: rest } : rule));
  const general =
    throttle && !methods.some(({ endpoints }) => endpoints[0] === '/*') && bucketOf(throttle, about, report);
  if (general) rules.unshift({ name: 'throttle', ...general, endpoints: rest });
  if (quota) rules.push({ name: 'quota', limit: quota.limit, period: quota.period.toLowerCase() });
  if (apiStages.length === 0)
    report.add(
      'laxer',
      about,
      'It had no stage, so its keys opened nothing. Now they work: disable those that should not.',
    );
  if (quota?.offset) report.add('dropped', about, "Its quota's offset is left out.");
  if (quota?.period === 'WEEK') report.add('differs', about, 'Its week starts on Monday, in UTC.');
  if (rules.length === 0)
    report.add(
      'differs',
      about,
      "It has no throttle or quota, so its keys have no plan. The stage's and account's throttles are not in the files.",
    );
  report.addUnread(about, plan, ['id', 'name', 'description', 'throttle', 'quota', 'apiStages']);
  return rules;
}
