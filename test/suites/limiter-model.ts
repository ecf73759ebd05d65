// What each algorithm means, written the plain way: lists of calls and exact fractions, with no thought for cost.
// A model answers `available(now)`. Waits are found by searching time, so they share no formula with the script.
// `terms` are the rule's numbers, which an edit changes in place.

const ceilTo = (value, step) => Math.ceil(value / step) * step;

function fixedWindow(terms) {
  const { period } = terms;
  let window = { endsAt: 0, ownEnd: 0, calls: [] };
  const current = (now) => (now < window.endsAt ? window.calls : []);
  function endOfNext(now) {
    if (terms.firstCall) return now + period;
    const end = ceilTo(now + 1, period);
    return end - window.endsAt < period / 2 ? end + period : end;
  }
  return {
    available: (now) => terms.limit - current(now).reduce((sum, call) => sum + call.cost, 0),
    spend(call) {
      if (call.now >= window.endsAt) window = { endsAt: endOfNext(call.now), ownEnd: endOfNext(call.now), calls: [] };
      window.calls.push(call);
    },
    banned(until) {
      if (terms.firstCall) window.endsAt = until;
    },
    banEdited(former, until) {
      if (window.endsAt === former) window.endsAt = (terms.firstCall && until) || window.ownEnd;
    },
    refund: (call) => (window.calls = window.calls.filter((other) => other !== call)),
  };
}

function slidingWindow(terms) {
  let calls = [];
  const freesAt = (call) => ceilTo(call.now, Math.floor(terms.period / 1000) + 1) + terms.period;
  return {
    available: (now) => terms.limit - calls.reduce((sum, call) => sum + (freesAt(call) > now ? call.cost : 0), 0),
    spend: (call) => calls.push(call),
    refund: (call) => (calls = calls.filter((other) => other !== call)),
  };
}

/** Counts what is missing in 1/period of a token, so that each millisecond takes a whole number off. */
function bucket(terms) {
  const token = terms.period;
  let [missing, excess, since, rate] = [0, 0, 0, terms.limit];
  const missingAt = (now) => Math.max(0, missing - (now - since) * rate);
  function settle(now) {
    const overflow = Math.max(0, (now - since) * rate - missing);
    [missing, excess, since] = [missingAt(now), Math.max(0, excess - Math.floor(overflow / token)), now];
  }
  return {
    settle,
    available: (now) => terms.capacity - Math.ceil(missingAt(now) / token),
    drainsIn: (now) => Math.ceil(missingAt(now) / rate),
    spend({ now, cost }) {
      settle(now);
      missing += cost * token;
    },
    refund({ cost }, now) {
      if (missingAt(now) > 0) settle(now);
      if (missingAt(now) > 0) missing = Math.max(0, missing - cost * token);
    },
    edited(former, now) {
      settle(now);
      const used = Math.ceil(missing / token);
      const queued = Math.ceil(Math.min((used * terms.limit) / rate, (600_000 * terms.limit) / token));
      const room = Math.max(terms.capacity, terms.algorithm === 'leaky-bucket' ? queued : 0);
      const change = Math.min(excess, Math.max(0, terms.capacity - former.capacity), room - used);
      [missing, excess, rate] = [missing + change * token, excess - change, terms.limit];
    },
  };
}

function concurrency(terms) {
  const calls = new Set();
  return {
    available: (now) => terms.limit - [...calls].filter((call) => call.now + 10_000 > now).length,
    spend: (call) => calls.add(call),
    release: (call) => calls.delete(call),
  };
}

export function termsOf({ algorithm, limit, burst = limit, periodTimeSpan = '0', mode, refundOn, ...rule }) {
  const [period, ban] = [parseInt(rule.period), parseInt(periodTimeSpan)];
  const queue = Math.min(burst, Math.floor((600_000 * limit) / period));
  const capacity = { 'token-bucket': burst, 'leaky-bucket': queue + 1 }[algorithm] ?? limit;
  const firstCall = (rule.align ?? (ban ? 'first-call' : 'clock')) === 'first-call';
  return {
    algorithm,
    limit,
    period,
    ban,
    capacity,
    firstCall,
    shadow: mode === 'shadow',
    refundOn,
    metered: Boolean(rule.unit),
  };
}

function modelRule(rule) {
  const terms = termsOf(rule);
  const { algorithm } = terms;
  const make = { 'fixed-window': fixedWindow, 'sliding-window': slidingWindow, concurrency }[algorithm] ?? bucket;
  const counter = make(terms);
  let ban = { from: 0, until: 0, inShadow: false };
  let isResized = false;
  const remaining = (now) => (now < ban.until ? 0 : Math.max(0, counter.available(now)));

  return {
    terms,
    remaining,
    edit(edited, now) {
      const former = { ...terms };
      Object.assign(terms, termsOf(edited));
      isResized = former.limit !== terms.limit || former.capacity !== terms.capacity;
      if (isResized) counter.edited?.(former, now);
    },
    /** A ban meets an edit with the next call. */
    meetEdit(now) {
      const allowed = ban.inShadow && !terms.shadow ? 0 : terms.ban;
      const isCut = now < ban.until && ban.from + allowed < ban.until;
      if (isCut) {
        const until = allowed && ban.from + allowed;
        counter.banEdited?.(ban.until, until);
        ban.until = until;
      }
      if (isCut || isResized) counter.settle?.(now);
      isResized = false;
    },
    waitFor(now, cost) {
      if (algorithm === 'concurrency') return remaining(now) > 0 ? 0 : 1000;
      if (terms.metered) cost = Math.max(cost, 1);
      if (cost > terms.capacity) return Infinity;
      let [low, high] = [0, 2 ** 44];
      while (low < high) {
        const middle = Math.floor((low + high) / 2);
        if (remaining(now + middle) >= cost) high = middle;
        else low = middle + 1;
      }
      return low;
    },
    /** What a call used beyond its estimate is a charge of its own, made when it ends. */
    settle(call, real, now) {
      if (real > call.cost) counter.spend({ now, cost: real - call.cost });
      else if (terms.algorithm === 'token-bucket') counter.refund({ cost: call.cost - real }, now);
      else call.cost = real;
    },
    holdFor: (call) => (algorithm === 'leaky-bucket' && call.cost > 0 ? counter.drainsIn(call.now) : 0),
    /** Returns what to do when the call ends. Whether it is refunded is settled now. */
    spend(call) {
      const { refundOn } = terms;
      if (call.cost === 0 && algorithm !== 'concurrency') return () => {};
      counter.spend(call);
      if (terms.ban && counter.available(call.now) <= 0) {
        ban = { from: call.now, until: call.now + terms.ban, inShadow: terms.shadow };
        counter.banned?.(ban.until);
      }
      return (failed, now) => {
        counter.release?.(call);
        if (failed && refundOn) counter.refund(call, now);
      };
    },
  };
}

/** A plan of rules whose periods and bans are written in `ms`. An edit keeps each rule's algorithm and period. */
export function modelPlan(rules) {
  const models = rules.map(modelRule);
  return {
    edit: (edited, now) => models.forEach((model, index) => model.edit(edited[index], now)),
    spend(now, cost) {
      const call = { now, cost };
      for (const model of models) model.meetEdit(now);
      const waits = models.map((model) => model.waitFor(now, cost));
      const allowed = models.every((model, index) => model.terms.shadow || waits[index] === 0);
      const charged = allowed ? models.filter((_, index) => waits[index] === 0) : [];
      const holdMs = Math.max(0, ...charged.map((model) => (model.terms.shadow ? 0 : model.holdFor(call))));
      const endings = charged.map((model) => model.spend(call));
      return {
        outputs: { allowed, holdMs, waits, remaining: models.map((model) => model.remaining(now)) },
        settle: (real, endedAt) => charged.forEach((model) => model.settle(call, real, endedAt)),
        end: (failed, endedAt) => endings.forEach((end) => end(failed, endedAt)),
      };
    },
  };
}

/** Credits, one unit at a time: each unit that a call pays remembers the grant that it came from. The allowance never returns. */
export function modelCredits(allowance) {
  const grants = [];
  let [included, debt, debtAt] = [allowance, 0, 0];
  const isLive = (grant, now) => now < grant.endsAt;
  const next = (now) =>
    grants.filter((grant) => isLive(grant, now) && grant.left > 0).sort((a, b) => a.endsAt - b.endsAt)[0];
  const balance = (now) => grants.reduce((sum, grant) => sum + (isLive(grant, now) ? grant.left : 0), 0) - debt;
  function payUnit(now) {
    if (included > 0) return (included--, 'allowance');
    const grant = next(now);
    return grant ? (grant.left--, grant) : (debt++, (debtAt = now), 'debt');
  }
  function payOff(grant) {
    const paid = Math.min(debt, grant.left);
    [debt, grant.left] = [debt - paid, grant.left - paid];
  }
  return {
    balance,
    grant: (amount, endsAt) => payOff(grants[grants.push({ left: amount, endsAt }) - 1]),
    revoke: (number, now) => (grants[number - 1].endsAt = Math.min(now, grants[number - 1].endsAt)),
    call(now, cost) {
      const remaining = () => included + Math.max(0, balance(now));
      if (Math.max(cost, 1) > remaining()) return { allowed: false, remaining: remaining(), paid: 0 };
      const units = Array.from({ length: cost }, () => payUnit(now));
      const paid = () => units.filter((source) => source !== 'allowance').length;
      function giveBackLast() {
        const source = units.pop();
        if (source === 'allowance') return included++;
        source.left++;
        // The overrun would have been paid from this grant, had this call not held it.
        if (isLive(source, debtAt)) payOff(source);
      }
      function settle(real, endedAt) {
        const mayMove = units.every((source) => source === 'allowance' || isLive(source, endedAt));
        while (units.length > real) giveBackLast();
        const more = Array.from({ length: Math.min(real - units.length, included) }, () => payUnit(endedAt));
        while (mayMove && paid() > 0 && included > 0) {
          giveBackLast();
          more.push(payUnit(endedAt));
        }
        units.push(...more);
        while (units.length < real) units.push(payUnit(endedAt));
        return paid();
      }
      return { allowed: true, remaining: remaining(), paid: paid(), settle };
    },
  };
}
