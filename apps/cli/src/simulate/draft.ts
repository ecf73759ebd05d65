import type { Config } from '#apps/admin/files';
import { withAnchorInZone } from '#libs/consumers';
import {
  type Binding,
  bindPlan,
  bindUpstream,
  type CompiledPlan,
  compilePlan,
  compileRule,
  type CompiledRule,
  type Mount,
  Router,
  type Subject,
  withDefaultSettings,
  withUrl,
} from '#libs/policy';
import { CommandError } from '../terminal/failure.js';
import type { LoggedCall } from './logged-call.js';

type Customer = Config['customers'][number];

const TENANT = 'replay';

/** The plans under trial, and whom each is for. */
export class Draft {
  readonly router: Router;
  readonly anonymousRule: CompiledRule;
  /** What was taken for granted, or could not be replayed. */
  readonly notes = new Set<string>();
  private readonly plans: Map<string, CompiledPlan>;
  private readonly customers: Map<string, Customer>;
  private readonly upstreamPlans = new Map<Mount, Binding>();
  private readonly bindings = new Map<string, Binding>();
  private readonly firstCalls = new Map<string, number>();
  private forAll: string | undefined;
  private fallback: string | null | undefined;

  constructor(
    { rateLimits = [], customers = [], upstreams = [], settings = {} }: Partial<Config>,
    chosen: string | undefined,
  ) {
    this.plans = new Map(rateLimits.map(({ rateLimitId, rules }) => [rateLimitId, compilePlan(rateLimitId, rules)]));
    this.customers = new Map(customers.map((customer) => [customer.customerId, customer]));
    this.router = new Router(upstreams.map(withUrl));
    this.anonymousRule = compileRule({
      name: 'anonymous',
      algorithm: 'token-bucket',
      ...withDefaultSettings(settings).anonymous,
    });
    [this.forAll, this.fallback] = [chosen, settings.defaultRateLimitId];
    if (this.plans.size === 0) throw new CommandError('The file of plans has none.');
    if (chosen !== undefined && !this.plans.has(chosen))
      throw new CommandError(`There is no plan "${chosen}". ${this.choices}`);
    for (const mount of this.router.mounts) {
      const plan = this.planOf(mount.upstream.rateLimitId);
      if (plan) this.upstreamPlans.set(mount, bindUpstream(TENANT, mount, plan));
    }
  }

  get rules(): CompiledRule[] {
    return [...this.plans.values()].flatMap((plan) => plan.rules);
  }

  private get choices(): string {
    return `Choose one with --plan: ${[...this.plans.keys()].slice(0, 20).join(', ')}.`;
  }

  /** Call once the logs are read, with the plans that they name. */
  fitTo(logged: Set<string>): void {
    if (this.forAll || [...logged].some((id) => this.plans.has(id))) return;
    const forUpstreams = new Set([...this.upstreamPlans.values()].map(({ plan }) => plan.rateLimitId));
    const forCallers = [...this.plans.keys()].filter((id) => !forUpstreams.has(id));
    if (forCallers.length === 1) this.fallback ??= forCallers[0];
    if (logged.size > 0) this.forAll = this.fallback ?? undefined;
    const hasBound = [...this.customers.values()].some((customer) => customer.rateLimitId);
    if (forCallers.length > 1 && !this.fallback && !hasBound)
      throw new CommandError(`The log does not say who has which plan. ${this.choices}`);
  }

  /** Whether only its address's bucket, and an upstream's plan, can limit it. */
  isKeyless({ own }: LoggedCall): boolean {
    return own !== undefined && !own.keyId && (own.isStranger || !this.forAll);
  }

  /** The caller's own plans, then that of the upstream. */
  bindingsOf(call: LoggedCall, mount: Mount | undefined): Binding[] {
    if (call.own?.exempt || call.own?.isStranger) return [];
    const own = this.isKeyless(call) ? [] : this.callersBindings(call);
    return [...own, mount && this.upstreamPlans.get(mount)].filter((binding) => binding !== undefined);
  }

  private callersBindings(call: LoggedCall): (Binding | undefined)[] {
    const { own, caller, customerId = caller } = call;
    if (this.forAll) return [this.bind(call, 'key', caller, this.forAll)];
    const customer = this.customers.get(customerId);
    const customersPlan = customer ? customer.rateLimitId : own?.customerRateLimitId;
    const keysPlan = own ? own.rateLimitId : customersPlan ? undefined : this.fallback;
    if (!own && !keysPlan && !customersPlan)
      this.notes.add('Callers who are no customer of the file have no plan. --plan gives all one.');
    return [
      this.bind(call, 'key', own?.keyId ?? caller, keysPlan),
      this.bind(call, 'customer', customerId, customersPlan),
    ];
  }

  private planOf(rateLimitId: string | null | undefined): CompiledPlan | undefined {
    const plan = rateLimitId ? this.plans.get(rateLimitId) : undefined;
    if (rateLimitId && !plan)
      this.notes.add(`The plan "${rateLimitId.slice(0, 128)}" is not in the file, and so limits nothing.`);
    return plan;
  }

  private bind(call: LoggedCall, kind: 'key' | 'customer', id: string, rateLimitId: string | null | undefined) {
    const plan = this.planOf(rateLimitId);
    if (!plan) return undefined;
    const holder = `${kind} ${call.own?.tenantId ?? ''} ${id}`;
    const name = `${rateLimitId} ${holder}`;
    const known = this.bindings.get(name);
    if (known && call.at < known.validUntil) return known;
    const customer = this.customers.get(call.customerId ?? id);
    if (plan.isAnchored && !customer?.billingAnchor) {
      this.notes.add(
        "An anchored window starts with the caller's first call, unless the file gives its customer a billingAnchor.",
      );
      if (!this.firstCalls.has(holder)) this.firstCalls.set(holder, call.at);
    }
    const subject: Subject = { tenantId: TENANT, kind, id: Buffer.from(holder).toString('base64url') };
    const anchor = customer?.billingAnchor
      ? Date.parse(withAnchorInZone(customer).billingAnchor!)
      : this.firstCalls.get(holder);
    const binding = bindPlan(
      {
        subject,
        overrides: kind === 'customer' ? customer?.overrides : null,
        anchor,
        anchorZone: customer?.billingTimeZone,
      },
      plan,
      call.at,
    );
    this.bindings.set(name, binding);
    return binding;
  }
}
