import { MAX_WEIGHT, type Target, targetsSchema, type Upstream } from '#libs/policy';
import type { Report } from './report.js';

/** The instances of another gateway's load balancer. There is at least one. */
export function asTargets(given: Target[], about: string, report: Report): Pick<Upstream, 'url' | 'targets'> {
  const { url } = given[0]!;
  if (given.length === 1) return { url };
  const scale = Math.min(1, MAX_WEIGHT / given.reduce((most, { weight }) => Math.max(most, weight), 0));
  const scaled = given.map((target) => ({ ...target, weight: Math.ceil(target.weight * scale) }));
  const { data: targets, error } = targetsSchema.safeParse(scaled);
  const remark = error
    ? `Weir calls only its first instance, because the list of them ${error.issues[0]!.path.length > 0 ? 'has one that ' : ''}${error.issues[0]!.message}.`
    : 'Each call goes to the instance with the fewest open calls, by weight, whichever way it was balanced before.';
  report.add('differs', about, remark);
  return { url, targets };
}
