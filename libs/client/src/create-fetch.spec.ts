import { afterEach, beforeEach, describe, expect, jest, test } from '@jest/globals';
import { createFetch, RateLimitError } from './index.js';

const START = Date.UTC(2030, 0, 1, 12, 0, 0, 100);
const API = 'http://api.test/orders';
const elapsed = () => Date.now() - START;
const ok = (headers = {}) => new Response('ok', { headers });
const refuse = (headers = {}, status = 429) => new Response('no', { status, headers });
const quota = (remaining, resetMs, limit = 3) => ({
  'x-ratelimit-limit': String(limit),
  'x-ratelimit-remaining': String(remaining),
  'x-ratelimit-reset': String(Math.ceil(resetMs / 1000)),
});

/** A client whose calls get `answers` in turn, and 200 after them. */
function scripted(answers, options = {}) {
  const sent = [];
  const fetch = async (request) => {
    const call = { at: elapsed(), url: request.url, body: '' };
    const answer = answers[sent.push(call) - 1] ?? ok();
    if (request.body) call.body = await request.text();
    return typeof answer === 'function' ? answer() : answer;
  };
  return { call: createFetch({ fetch, discover: false, ...options }), sent, times: () => sent.map(({ at }) => at) };
}

async function finish(promise) {
  promise.catch(() => undefined);
  await jest.runAllTimersAsync();
  return promise;
}

beforeEach(() => void jest.useFakeTimers({ now: START, doNotFake: ['nextTick', 'queueMicrotask'] }));
afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
});

describe('a refused call', () => {
  test.each([
    ['Retry-After in seconds', { 'retry-after': '3' }, 429, 3000],
    ['Retry-After as a date', { 'retry-after': 'Tue, 01 Jan 2030 12:00:05 GMT' }, 429, 4900],
    ['Retry-After as an asctime date', { 'retry-after': 'Tue Jan  1 12:00:05 2030' }, 429, 4900],
    ['x-rate-limit-retry-after-seconds', { 'x-rate-limit-retry-after-seconds': '2' }, 429, 2000],
    ['a 403 that names a time', { 'retry-after': '1' }, 403, 1000],
    ['a 503 that names a time', { 'retry-after': '1' }, 503, 1000],
    [
      'a date on a server whose clock is an hour behind',
      { date: 'Tue, 01 Jan 2030 11:00:00 GMT', 'retry-after': 'Tue, 01 Jan 2030 11:00:05 GMT' },
      429,
      5000,
    ],
  ])('waits out %s', async (_, headers, status, waitMs) => {
    const onRetry = jest.fn();
    const { call, times } = scripted([refuse(headers, status)], { onRetry });
    expect((await finish(call(API))).status).toBe(200);
    expect(times()).toEqual([0, waitMs]);
    expect(onRetry).toHaveBeenCalledWith(expect.objectContaining({ attempt: 1, status, waitMs }));
  });

  test.each([
    [0, [0, 250, 750, 1750, 3250]],
    [1, [0, 500, 1500, 3500, 6500]],
  ])('backs off with jitter %d when no usable time is named, and ends with the last 429', async (random, expected) => {
    jest.spyOn(Math, 'random').mockReturnValue(random);
    const answers = ['', 'soon', '-1', '1 2', ''].map((text) => refuse({ 'retry-after': text }));
    const { call, times } = scripted(answers, { maxDelayMs: 3000 });
    expect(await (await finish(call(API))).text()).toBe('no');
    expect(times()).toEqual(expected);
  });

  test('comes back at once when its next try would be past maxWaitMs', async () => {
    const { call, times } = scripted([refuse({ 'retry-after': '6' }), refuse({ 'retry-after': '6' })], {
      maxWaitMs: 10_000,
    });
    expect((await finish(call(API))).status).toBe(429);
    expect([times(), elapsed()]).toEqual([[0, 6000], 6000]);
  });

  test('that can never pass comes back at once, readable, and holds nobody up', async () => {
    const { call, times } = scripted([Response.json({ retryAfter: null }, { status: 429 })]);
    const [first] = await finish(Promise.all([call(API), call(API)]));
    expect(await first.json()).toEqual({ retryAfter: null });
    expect(times()).toEqual([0, 0]);
  });

  test('is sent again as it was made, though the caller has changed its URL and body', async () => {
    const { call, sent } = scripted([refuse({ 'retry-after': '1' })]);
    const [url, body] = [new URL(API), new URLSearchParams({ n: '1' })];
    const response = call(url, { method: 'POST', body });
    url.pathname = '/other';
    body.set('n', '2');
    await finish(response);
    expect(sent).toMatchObject(Array(2).fill({ url: API, body: 'n=1' }));
  });
});

describe('never sent twice:', () => {
  const later = { 'retry-after': '1' };
  const post = { method: 'POST', body: 'x' };
  test.each([
    ['a stream', () => ({ method: 'POST', body: new Blob(['x']).stream(), duplex: 'half' }), () => refuse(later)],
    ['a POST that got 503', () => post, () => refuse(later, 503)],
    [
      'a POST refused after a redirect',
      () => post,
      () => Object.defineProperty(refuse(later), 'redirected', { value: true }),
    ],
    ['a call that got 502', () => ({}), () => refuse(later, 502)],
    ['a plain 403', () => ({}), () => refuse({}, 403)],
  ])('%s', async (_, init, answer) => {
    const { call, sent } = scripted([answer]);
    expect((await finish(call(API, init()))).ok).toBe(false);
    expect(sent).toHaveLength(1);
  });

  test('a call whose connection broke, which frees the next', async () => {
    const { call, times } = scripted([() => Promise.reject(new TypeError('fetch failed'))]);
    const results = await finish(Promise.allSettled([call(API), call(API)]));
    expect(results.map(({ status }) => status)).toEqual(['rejected', 'fulfilled']);
    expect(times()).toEqual([0, 0]);
  });
});

describe('other calls', () => {
  test('are held during a ban, and follow the refused one in order', async () => {
    const { call, sent } = scripted([refuse({ 'retry-after': '30' })]);
    const first = call(`${API}/1`);
    await jest.advanceTimersByTimeAsync(10_000);
    await finish(Promise.all([first, call(`${API}/2`), call(`${API}/3`)]));
    expect(sent.map(({ at, url }) => `${url.at(-1)} at ${at}`)).toEqual([
      '1 at 0',
      '1 at 30000',
      '2 at 30000',
      '3 at 30000',
    ]);
  });

  test('with another key, origin or scope are not held', async () => {
    const scope = (request) => new URL(request.url).pathname;
    const { call, times } = scripted([refuse({ 'retry-after': '30' })], { scope });
    const others = [[API], [API, { headers: { 'x-api-key': 'b' } }], ['http://b.test/orders'], [`${API}/reports`]];
    await finish(Promise.all(others.map((args) => call(...args))));
    expect(times()).toEqual([0, 0, 0, 0, 30_000]);
  });

  test('fail unsent when they cannot outwait a ban, until one finds it lifted', async () => {
    const { call, times } = scripted([refuse({ 'retry-after': '3600' })]);
    await call(API);
    const error = await call(API).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RateLimitError);
    expect(error.retryAt).toEqual(new Date(START + 3_600_000));
    await jest.advanceTimersByTimeAsync(5000);
    await call(API);
    await call(API);
    expect(times()).toEqual([0, 5000, 5000]);
  });

  test('wait one second at most for a slow first answer', async () => {
    const { call, times } = scripted([() => new Promise((resolve) => setTimeout(resolve, 60_000, ok()))]);
    await finish(Promise.all([call(API), call(API), call(API)]));
    expect(times()).toEqual([0, 1000, 1000]);
  });

  test.each([
    ['X-RateLimit', (remaining) => quota(remaining, START + 9900), 9900],
    ['X-RateLimit with a relative reset', (remaining) => quota(remaining, 7000), 7000],
    ['later IETF', (remaining) => ({ ratelimit: `"day";a=90;w=999, "burst";a=${remaining};w=4` }), 4000],
    ['IETF', (remaining) => ({ ratelimit: `"day";r=90;t=999, "burst";r=${remaining};t=4` }), 4000],
  ])('wait for the reset that %s headers name, in whichever order answers come', async (_, headers, resetAt) => {
    const { call, times } = scripted([2, 0, 1].map((remaining) => ok(headers(remaining))));
    await finish(Promise.all([1, 2, 3, 4].map(() => call(API))));
    expect(times()).toEqual([0, 0, 0, resetAt]);
  });

  test('count their cost against what remains', async () => {
    const answers = [7, 2].map((remaining) => ok(quota(remaining, START + 9900, 12)));
    const { call, times } = scripted(answers, { cost: () => 5 });
    await finish(Promise.all([1, 2, 3].map(() => call(API))));
    expect(times()).toEqual([0, 0, 9900]);
  });
});

test('an abort ends a wait at once with its reason, and leaves no timer', async () => {
  const { call, sent } = scripted([refuse({ 'retry-after': '30' })]);
  const controller = new AbortController();
  const results = Promise.allSettled([1, 2].map(() => call(API, { signal: controller.signal })));
  await jest.advanceTimersByTimeAsync(1000);
  controller.abort('enough');
  expect(await results).toEqual(Array(2).fill({ status: 'rejected', reason: 'enough' }));
  await expect(call(API, { signal: controller.signal })).rejects.toBe('enough');
  expect([sent.length, jest.getTimerCount()]).toEqual([1, 0]);
});

test("the caller's signal reaches a call in flight, however it was given", async () => {
  const { signal } = new AbortController();
  const request = new Request(API, { signal });
  const fetch = jest.fn(async () => ok());
  await createFetch({ fetch })(API, { signal });
  await createFetch({ fetch })(request);
  expect(fetch.mock.calls[0][1].signal).toBe(signal);
  expect(fetch.mock.calls[1][1].signal).toBe(request.signal);
});

test('a bad option is named', async () => {
  expect(() => createFetch({ maxAttempts: 0 })).toThrow('maxAttempts must be a number of at least 1, not 0.');
  await expect(createFetch({ cost: () => NaN })(API)).rejects.toThrow('cost must be');
});
