// What each algorithm means, written the plain way: lists of calls and exact fractions, with no thought for cost.
// A model answers `available(now)`. Waits are found by searching time, so they share no formula with the script.

const ceilTo = (value, step) => Math.ceil(value / step) * step;

function fixedWindow({ limit, period, firstCall }) {
  let window = { endsAt: 0, calls: [] };
  const current = (now) => (now < window.endsAt ? window.calls : []);
  return {
    available: (now) => limit - current(now).reduce((sum, call) => sum + call.cost, 0),
    spend(call) {
      const { now } = call;
      if (now >= window.endsAt) window = { endsAt: firstCall ? now + period : ceilTo(now + 1, period), calls: [] };
      window.calls.push(call);
    },
    banned(until) {
      if (firstCall) window.endsAt = until;
    },
    refund: (call) => (window.calls = window.calls.filter((other) => other !== call)),
  };
}

function slidingWindow({ limit, period }) {
  let calls = [];
  const freesAt = (call) => ceilTo(call.now, Math.floor(period / 1000) + 1) + period;
  return {
    available: (now) => limit - calls.reduce((sum, call) => sum + (freesAt(call) > now ? call.cost : 0), 0),
    spend: (call) => calls.push(call),
    refund: (call) => (calls = calls.filter((other) => other !== call)),
  };
}

/** Keeps the moment at which the bucket is full again, times `limit`, so that it is a whole number. */
function bucket({ limit, period, capacity }) {
  const [rate, token] = [BigInt(limit), BigInt(period)];
  let fullAt = 0n;
  const missing = (now) => (fullAt > BigInt(now) * rate ? fullAt - BigInt(now) * rate : 0n);
  return {
    available: (now) => capacity - Number((missing(now) + token - 1n) / token),
    drainsIn: (now) => Number((missing(now) + rate - 1n) / rate),
    spend: ({ now, cost }) => (fullAt = BigInt(now) * rate + missing(now) + BigInt(cost) * token),
    refund: ({ cost }) => (fullAt -= BigInt(cost) * token),
  };
}

function concurrency({ limit }) {
  const calls = new Set();
  return {
    available: (now) => limit - [...calls].filter((call) => call.now + 10_000 > now).length,
    spend: (call) => calls.add(call),
    release: (call) => calls.delete(call),
  };
}

function modelRule(rule) {
  const { algorithm, limit, burst = limit, periodTimeSpan, mode, refundOn } = rule;
  const period = parseInt(rule.period);
  const ban = parseInt(periodTimeSpan ?? '0');
  const queue = Math.min(burst, Math.floor((600_000 * limit) / period));
  const capacity = { 'token-bucket': burst, 'leaky-bucket': queue + 1 }[algorithm] ?? limit;
  const firstCall = (rule.align ?? (ban ? 'first-call' : 'clock')) === 'first-call';
  const make = { 'fixed-window': fixedWindow, 'sliding-window': slidingWindow, concurrency }[algorithm] ?? bucket;
  const counter = make({ limit, period, capacity, firstCall });
  let bannedUntil = 0;
  const remaining = (now) => (now < bannedUntil ? 0 : counter.available(now));

  return {
    shadow: mode === 'shadow',
    remaining,
    waitFor(now, cost) {
      if (algorithm === 'concurrency') return remaining(now) > 0 ? 0 : 1000;
      if (cost > capacity) return Infinity;
      let [low, high] = [0, 2 ** 44];
      while (low < high) {
        const middle = Math.floor((low + high) / 2);
        if (remaining(now + middle) >= cost) high = middle;
        else low = middle + 1;
      }
      return low;
    },
    holdFor: (call) => (algorithm === 'leaky-bucket' && call.cost > 0 ? counter.drainsIn(call.now) : 0),
    spend(call) {
      if (call.cost === 0 && algorithm !== 'concurrency') return;
      counter.spend(call);
      if (!ban || counter.available(call.now) > 0) return;
      bannedUntil = call.now + ban;
      counter.banned?.(bannedUntil);
    },
    end(call, failed) {
      counter.release?.(call);
      if (failed && refundOn) counter.refund(call);
    },
  };
}

/** A plan of rules whose periods and bans are written in `ms`. */
export function modelPlan(rules) {
  const models = rules.map(modelRule);
  return {
    spend(now, cost) {
      const call = { now, cost };
      const waits = models.map((model) => model.waitFor(now, cost));
      const allowed = models.every((model, index) => model.shadow || waits[index] === 0);
      const charged = allowed ? models.filter((_, index) => waits[index] === 0) : [];
      const holdMs = Math.max(0, ...charged.map((model) => (model.shadow ? 0 : model.holdFor(call))));
      for (const model of charged) model.spend(call);
      return {
        outputs: { allowed, holdMs, waits, remaining: models.map((model) => model.remaining(now)) },
        end: (failed) => charged.forEach((model) => model.end(call, failed)),
      };
    },
  };
}
