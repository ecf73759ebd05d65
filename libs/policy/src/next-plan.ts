/** A change of plan that lies ahead. `at` is in epoch milliseconds. */
export interface NextPlan {
  rateLimitId?: string | null;
  at: number;
}

interface Scheduled {
  rateLimitId?: string | null;
  nextPlan?: NextPlan | null;
  editedAt?: number | null;
}

/** A key or a customer as it is at a moment. Once its `nextPlan` is due, it is as if someone had changed the plan just then. */
export function withPlanAt<Holder extends Scheduled>(holder: Holder, now: number): Holder {
  const { nextPlan } = holder;
  if (!nextPlan || now < nextPlan.at) return holder;
  const editedAt = Math.max(holder.editedAt ?? 0, nextPlan.at);
  return { ...holder, rateLimitId: nextPlan.rateLimitId ?? null, nextPlan: null, editedAt };
}
