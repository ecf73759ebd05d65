import { latestCopies } from '#libs/limiter';
import { callGateway, readMetric, until } from '#test/support';

/** A request that takes this long has hung. */
const HUNG_MS = 20_000;
/** Long enough that a busy machine is not taken for an outage, and short enough to wait out. */
export const STORE_DEADLINE_MS = 3000;
export const FAULT_SETTINGS = { WEIR_STORE_DEADLINE_MS: String(STORE_DEADLINE_MS) };

let serial = 0;
export const unique = (name: string) => `${name}-${++serial}`;

/** Never rejects. `status` is 'hung' or 'cut' when no answer came, and `remaining` is null when no limit was applied. */
export async function call(gateway, secret: string, { path = '/', headers = {} } = {}) {
  const signal = AbortSignal.timeout(HUNG_MS);
  try {
    const answer = await callGateway(gateway, secret, path, { headers, signal });
    const remaining = answer.headers['x-ratelimit-remaining'];
    return { ...answer, remaining: remaining === undefined ? null : Number(remaining) };
  } catch {
    return { status: signal.aborted ? 'hung' : 'cut', remaining: null };
  }
}

export const statusOf = async (gateway, secret: string) => (await call(gateway, secret)).status;

export async function statusesOf(gateway, secret: string, count: number) {
  const statuses = [];
  while (statuses.length < count) statuses.push(await statusOf(gateway, secret));
  return statuses;
}

/** A plan whose window cannot turn during a test. */
export async function createPlan(api, limit: number) {
  const plan = { rateLimitId: unique('plan'), limit, period: 'day', align: 'first-call' };
  return (await api.create('rate-limit', plan)).rateLimitId;
}

export async function createKey(api, limit: number, fields = {}) {
  return api.create('consumer-api-key', { name: unique('key'), rateLimitId: await createPlan(api, limit), ...fields });
}

export async function usedBy(api, { consumerApiKeyId }) {
  const { limit, remaining } = await until(
    async () => (await api.get(`/consumer-api-key/${consumerApiKeyId}/limits`)).body.limits[0],
  );
  return limit - remaining;
}

/** Redis and every gateway have every write, and each gateway knows it. */
export async function untilInSync({ api, gateways }) {
  await until(async () => (await api.get('/status')).body.sync.inSync);
  for (const { opsUrl } of gateways) await until(async () => (await fetch(`${opsUrl}/health/ready`)).ok);
}

export async function readCopies(database) {
  const segments = await database.query('SELECT copies FROM "CounterSegment" ORDER BY id');
  return latestCopies(Buffer.concat(segments.map(({ copies }) => copies)), 0);
}

export const copyOfKey = async (database, { id }) => (await readCopies(database)).find(({ name }) => name.includes(id));

/** What Postgres has of a key's fixed window. */
export const copiedUse = async (database, key) => (await copyOfKey(database, key)).value.readUIntBE(18, 6);

/** No gateway owes anything, and Postgres has a copy of every durable quota as it stands in these servers. */
export async function untilCopied({ gateways, database }, ...clients) {
  for (const gateway of gateways) await until(async () => (await readMetric(gateway, 'weir_owed_counters')) === 0);
  await until(async () => {
    const copies = new Map((await readCopies(database)).map(({ name, value }) => [name, value]));
    for (const client of clients) {
      const names = (await client.keys('weir:1:{*/[kc]/*}*/*')).filter((name) => !/many-|:cc:|;|well-known/.test(name));
      for (const name of names)
        if ((await client.pttl(name)) > 7_200_000 && !copies.get(name)?.equals(await client.getBuffer(name)))
          return false;
    }
    return true;
  });
}
