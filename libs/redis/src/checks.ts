import { type Check, CHECK_STATUSES, type Finding, StartupError, toChecks } from '#libs/settings';
import type { RedisClient } from './clients.js';
import { withDeadline } from './deadline.js';
import type { RedisGuard } from './guard.js';
import { KEY_PREFIX, mastersOf } from './keyspace.js';

const MIN_MAJOR_VERSION = 6;
const NEARLY_FULL = 0.9;
const DEADLINE_MS = 2000;
const PROBE_KEY = `${KEY_PREFIX}{check}`;
/** What the limiter's scripts use, in small. */
const PROBE_SCRIPT = `return redis.call('SET', KEYS[1], struct.pack('>I6', cjson.decode(redis.call('TIME')[1])), 'PX', 1000)`;

/** The fields of INFO. Unlike CONFIG, hosts leave that command on, though some hide fields. */
type Info = Partial<Record<string, string>>;

async function readInfos(redis: RedisClient): Promise<Info[]> {
  if (redis.status !== 'ready') throw new Error('no connection');
  const texts = await withDeadline(Promise.all(mastersOf(redis).map((node) => node.info())), DEADLINE_MS);
  const fieldsOf = (text: string) => [...text.matchAll(/^(\w+):(.*?)\r?$/gm)].map(([, name, value]) => [name, value]);
  if (texts.length === 0) throw new Error('no node of the cluster is known');
  return texts.map((text) => Object.fromEntries(fieldsOf(text)) as Info);
}

function version({ redis_version: given }: Info): Finding {
  if (!given) return ['warning', `Redis does not show its version. Weir needs ${MIN_MAJOR_VERSION}.0 or later.`];
  if (parseInt(given) >= MIN_MAJOR_VERSION) return ['ok', `Redis ${given}.`];
  return ['error', `Redis ${given} is too old: Weir needs ${MIN_MAJOR_VERSION}.0 or later.`];
}

function eviction({ maxmemory_policy: policy, evicted_keys: evicted = '0' }: Info): Finding {
  if (policy === 'noeviction') return ['ok', 'Redis evicts nothing.'];
  if (!policy) return ['warning', 'Redis does not show its maxmemory-policy. Make sure that it is noeviction.'];
  const risk = `when Redis is full it drops counters, and their callers get their quota again (${evicted} keys dropped so far)`;
  return ['warning', `maxmemory-policy is ${policy}: ${risk}. Set it to noeviction.`];
}

function memory({ used_memory: used, maxmemory: most }: Info): Finding {
  const share = Number(most) > 0 ? Number(used) / Number(most) : 0;
  if (!(share >= NEARLY_FULL)) return ['ok', 'Redis has room.'];
  return ['warning', `Redis uses over ${100 * NEARLY_FULL}% of its maxmemory. Give it more before it is full.`];
}

function persistence(info: Info): Finding {
  if (info.aof_enabled !== '1') {
    const risk = 'a restart gives back what was spent of limits shorter than a day, and loses usage that is waiting';
    return ['warning', `Redis keeps no append-only file: ${risk}. Set appendonly yes.`];
  }
  if (info.aof_last_write_status === 'err')
    return ['error', 'Redis cannot write its append-only file. Check its disk.'];
  return ['ok', 'Redis logs its writes to disk.'];
}

async function slots(guard: RedisGuard, [{ cluster_enabled: isNode } = {}]: Info[]): Promise<Finding> {
  const { redis } = guard;
  if (redis.isCluster) return ['ok', 'A Redis Cluster: decisions are sent by hash tag.'];
  const cluster = isNode === '1' ? await withDeadline(redis.cluster('INFO'), DEADLINE_MS) : '';
  if (Number(/cluster_size:(\d+)/.exec(cluster)?.[1]) > 1) {
    return [
      'error',
      'REDIS_URL names one node of a cluster, which has only some of the keys. Set WEIR_REDIS_CLUSTER_NODES.',
    ];
  }
  if (await guard.learnSlots()) return ['ok', 'This endpoint enforces hash slots, so decisions are sent by hash tag.'];
  return ['ok', 'One Redis: the decisions of a moment share one call.'];
}

async function writability(redis: RedisClient, infos: Info[]): Promise<Finding> {
  if (!redis.isCluster && infos[0]?.role === 'slave')
    return ['error', 'This Redis is a replica. Give Weir the primary.'];
  await withDeadline(redis.eval(PROBE_SCRIPT, 1, PROBE_KEY), DEADLINE_MS);
  return ['ok', 'Redis runs scripts that write.'];
}

const worstOf = (infos: Info[], judge: (info: Info) => Finding) =>
  infos.map(judge).sort(([a], [b]) => CHECK_STATUSES.indexOf(b) - CHECK_STATUSES.indexOf(a))[0]!;

const failed = ({ message }: Error): Finding => [
  'error',
  `Redis refused a test script (${message}). Check its memory, and the rights of Weir's user.`,
];

/** On a cluster, each finding is that of the worst master. Never rejects. */
export async function checkRedis(guard: RedisGuard): Promise<Check[]> {
  const infos = await readInfos(guard.redis).catch((error: Error) => error);
  if (infos instanceof Error) {
    return toChecks('redis', { connection: ['error', `Redis does not answer (${infos.message}). Check REDIS_URL.`] });
  }
  return toChecks('redis', {
    version: worstOf(infos, version),
    eviction: worstOf(infos, eviction),
    memory: worstOf(infos, memory),
    persistence: worstOf(infos, persistence),
    slots: await slots(guard, infos).catch(failed),
    writability: await writability(guard.redis, infos).catch(failed),
  });
}

/** For a start. What else is amiss can be mended while Weir runs. */
export function refuseOldRedis(checks: Check[]): void {
  const old = checks.find(({ store, name, status }) => store === 'redis' && name === 'version' && status === 'error');
  if (old) throw new StartupError(old.message);
}
