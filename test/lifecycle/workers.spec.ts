import { once } from 'node:events';
import { get } from 'node:http';
import { connect } from 'node:net';
import { descendants, isRunning, startStack, until } from '#test/support';

let stack;
const workers = () => descendants(stack.gateway.pid);
const startedWorkers = () => stack.gateway.logs.filter(({ msg }) => msg === 'gateway worker started');

/** On a connection of its own, so that calls are spread over the workers. */
async function call(secret, path = '/') {
  const request = get(stack.gateway.url + path, { agent: false, headers: { 'x-api-key': secret } });
  const [response] = await once(request, 'response');
  await once(response.resume(), 'end');
  return response.statusCode;
}

/** Awaits no answer: Node's cluster leaves a connection that it was handing to the last worker open until the exit. */
async function refusesConnections() {
  const { hostname, port } = new URL(stack.gateway.url);
  const socket = connect(port, hostname);
  const fault = await once(socket, 'connect').catch((error) => error);
  socket.destroy();
  return fault.code === 'ECONNREFUSED';
}

const callMany = (count, secret) => Promise.all(Array.from({ length: count }, () => call(secret)));
const newKey = async () => (await stack.api.create('consumer-api-key', { name: 'shop', rateLimitId: 'ten' })).secret;
const countOf = (status, statuses) => statuses.filter((each) => each === status).length;

beforeAll(async () => {
  stack = await startStack({ env: { WEIR_WORKERS: '3' } });
  await stack.api.create('rate-limit', { rateLimitId: 'ten', limit: 10, period: 'day', align: 'first-call' });
});

it('admits exactly the limit over all workers', async () => {
  expect(workers()).toHaveLength(3);
  const statuses = await callMany(60, await newKey());
  expect([countOf(200, statuses), countOf(429, statuses)]).toEqual([10, 50]);
});

it('gives the sum of all workers as its metrics', async () => {
  await until(async () => {
    const metrics = await (await fetch(`${stack.gateway.opsUrl}/metrics`)).text();
    return /^weir_request_duration_seconds_count 60$/m.test(metrics);
  });
});

it.each([1, 3])('replaces %i dead of 3, on the same port', async (count) => {
  const startedBefore = startedWorkers().length;
  for (const { pid } of workers().slice(0, count)) process.kill(pid, 'SIGKILL');
  await until(() => startedWorkers().length === startedBefore + count);
  expect(workers()).toHaveLength(3);
  expect(countOf(200, await callMany(9, await newKey()))).toBe(9);
});

it('finishes the requests in flight on every worker at SIGTERM', async () => {
  const waiting = [];
  stack.backend.respond = (request, response) => waiting.push(response);
  const inFlight = callMany(6, await newKey());
  await until(() => waiting.length === 6);
  const running = workers();

  const exited = stack.gateway.stop();
  await until(refusesConnections);
  for (const response of waiting) response.end();
  expect(countOf(200, await inFlight)).toBe(6);
  expect(await exited).toBe(0);
  expect(running.filter(isRunning)).toEqual([]);
});

it('leaves no worker when the primary is killed', async () => {
  await stack.gateway.restart();
  const running = workers();
  expect(running).toHaveLength(3);
  await stack.gateway.kill();
  await until(() => !running.some(isRunning));
});
