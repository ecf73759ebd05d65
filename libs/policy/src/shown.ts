import type { Binding } from './bindings.js';
import type { CompiledRule } from './compiled-rule.js';
import { samplePath, splitRoute } from './route-pattern.js';
import type { DeclaredEndpoint, Router } from './router.js';

type Listed = CompiledRule['patterns'][number];

/** Whether a call to the pattern is one to a hidden endpoint. */
function isHidden({ pattern }: Listed, router: Router): boolean {
  return router.declaredAt(pattern.method ?? 'GET', samplePath(pattern))?.hidden ?? false;
}

/** The same for a route as reports label it. */
export function isHiddenRoute(route: string, router: Router): boolean {
  const { method = 'GET', path } = splitRoute(route);
  return router.route(method, path)?.endpoint?.hidden === true || hiddenRoutes(router).has(route);
}

const hiddenByRouter = new WeakMap<Router, Set<string>>();
const hiddenRoutes = (router: Router) =>
  remembered(
    hiddenByRouter,
    router,
    () => new Set(router.endpoints.filter(({ hidden }) => hidden).map(({ route }) => route)),
  );

/** Undefined for a rule that covers only what is hidden. */
function withoutHidden(rule: CompiledRule, router: Router): CompiledRule | undefined {
  const isShown = (listed: Listed) => !isHidden(listed, router);
  const [patterns, exceptions] = [rule.patterns.filter(isShown), rule.exceptions.filter(isShown)];
  if (patterns.length === rule.patterns.length && exceptions.length === rule.exceptions.length) return rule;
  const source = { ...rule.source, endpoints: [...patterns, ...exceptions].map(({ route }) => route) };
  return patterns.length > 0 ? { ...rule, patterns, exceptions, source } : undefined;
}

const shownRules = new WeakMap<Router, WeakMap<CompiledRule, CompiledRule | undefined>>();
const shownEndpoints = new WeakMap<DeclaredEndpoint[], DeclaredEndpoint[]>();

function remembered<Key extends object, Value>(known: WeakMap<Key, Value>, key: Key, make: () => Value): Value {
  if (!known.has(key)) known.set(key, make());
  return known.get(key)!;
}

/** A plan as consumers may see it: without shadow rules, and without a word of hidden endpoints. */
export function shownToConsumers(binding: Binding, router: Router): Binding {
  const enforced = binding.rules.filter((rule) => !rule.shadow);
  if (!router.hasHidden) return { ...binding, rules: enforced };
  const known = remembered(shownRules, router, () => new WeakMap<CompiledRule, CompiledRule | undefined>());
  const rules = enforced.flatMap((rule) => remembered(known, rule, () => withoutHidden(rule, router)) ?? []);
  const own = binding.endpoints;
  const endpoints = own && remembered(shownEndpoints, own, () => own.filter(({ hidden }) => !hidden));
  const isAllHidden = endpoints?.length === 0 && own!.length > 0;
  return { ...binding, rules: isAllHidden ? [] : rules, endpoints };
}
