import ipaddr from 'ipaddr.js';
import { z } from 'zod';

const wholeNumber = (min: number, max: number) => {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.coerce.number({ error }).int({ error }).min(min, { error }).max(max, { error });
};
/** For a Service named `weir-gateway`, Kubernetes sets `WEIR_GATEWAY_PORT=tcp://10.96.0.7:8080` in every pod. */
const SERVICE_LINK = /^(tcp|udp|sctp):\/\//;
const port = (usual: number) =>
  z.preprocess(
    (given) => (SERVICE_LINK.test(String(given)) ? undefined : given),
    wholeNumber(0, 65_535).default(usual),
  );
const url = (...schemes: string[]) =>
  z.url({
    protocol: new RegExp(`^(${schemes.join('|')})$`),
    error: `must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`,
  });
const commaList = (item: z.ZodType<string, string>) =>
  z
    .string()
    .transform((text) => text.split(/[\s,]+/).filter(Boolean))
    .pipe(z.array(item))
    .default([]);
const cidr = z.string().refine((text) => ipaddr.isValidCIDR(text) || ipaddr.isValid(text), {
  error: 'must list addresses or CIDR ranges, such as 10.0.0.0/8,::1',
});
const headerName = z.string().regex(/^[\w-]{1,64}$/, { error: 'must be the name of an HTTP header' });
const hostAndPort = z.string().regex(/^.+:\d{1,5}$/, { error: 'must list host:port pairs, separated by commas' });

/** Every setting Weir reads, under the name of its environment variable. */
const settingsSchema = z.object({
  WEIR_ROOT_TOKEN: z
    .string()
    .min(16, { error: 'must have at least 16 characters' })
    .regex(/^[\x21-\x7e]*$/, { error: 'must be printable ASCII without spaces' })
    .optional(),
  WEIR_ENCRYPTION_KEY: commaList(
    z.string().min(32, { error: 'must have at least 32 characters, or list such keys with commas' }),
  ),
  DATABASE_URL: url('postgres', 'postgresql').optional(),
  REDIS_URL: url('redis', 'rediss').optional(),
  WEIR_REDIS_CLUSTER_NODES: commaList(hostAndPort),
  WEIR_REDIS_SENTINELS: commaList(hostAndPort),
  WEIR_REDIS_SENTINEL_NAME: z.string().default('mymaster'),
  WEIR_REDIS_SENTINEL_USERNAME: z.string().optional(),
  WEIR_REDIS_SENTINEL_PASSWORD: z.string().optional(),
  WEIR_REDIS_CA_FILE: z.string().optional(),
  WEIR_REDIS_CERT_FILE: z.string().optional(),
  WEIR_REDIS_KEY_FILE: z.string().optional(),
  WEIR_DATA_DIR: z.string().optional(),
  WEIR_POSTGRES_BIN: z.string().optional(),
  WEIR_HOST: z.string().default('127.0.0.1'),
  WEIR_ADMIN_PORT: port(3000),
  WEIR_GATEWAY_PORT: port(8080),
  WEIR_OPS_PORT: port(8081),
  WEIR_TLS_CERT_FILE: z.string().optional(),
  WEIR_TLS_KEY_FILE: z.string().optional(),
  WEIR_PUBLIC_URL: url('http', 'https').optional(),
  WEIR_OIDC_ISSUER: url('http', 'https').optional(),
  WEIR_OIDC_CLIENT_ID: z.string().optional(),
  WEIR_OIDC_CLIENT_SECRET: z.string().optional(),
  WEIR_OIDC_GROUPS_CLAIM: z.string().default('groups'),
  WEIR_ADMIN_URL: url('http', 'https').optional(),
  WEIR_UPSTREAM_URL: url('http', 'https').optional(),
  WEIR_UPSTREAM_CA_FILE: z.string().optional(),
  WEIR_UPSTREAM_CONNECTION_AGE_MS: wholeNumber(1, 86_400_000).default(30_000),
  WEIR_TRUSTED_PROXIES: commaList(cidr),
  WEIR_FORWARD_AUTH_METHOD_HEADER: headerName.default('X-Forwarded-Method'),
  WEIR_FORWARD_AUTH_URI_HEADER: headerName.default('X-Forwarded-Uri'),
  WEIR_WORKERS: wholeNumber(1, 256).default(1),
  WEIR_STORE_DEADLINE_MS: wholeNumber(10, 30_000).default(250),
  WEIR_MAX_OPEN_REQUESTS: wholeNumber(1, 10_000_000).optional(),
  WEIR_MAX_HELD_REQUESTS: wholeNumber(1, 1_000_000).default(10_000),
  WEIR_MAX_BODY_MB: wholeNumber(1, 512).default(32),
  WEIR_MAX_RULE_VALUES: wholeNumber(1, 10_000_000).default(100_000),
  WEIR_TICKET_TIMEOUT_MS: wholeNumber(100, 3_600_000).default(600_000),
  WEIR_MAX_TICKETS: wholeNumber(1, 10_000_000).default(100_000),
  WEIR_HEADERS_TIMEOUT_MS: wholeNumber(100, 300_000).default(10_000),
  WEIR_KEEP_ALIVE_MS: wholeNumber(1000, 86_400_000).default(75_000),
  WEIR_SHUTDOWN_TIMEOUT_MS: wholeNumber(0, 3_600_000).default(25_000),
  WEIR_USAGE_RETENTION_DAYS: wholeNumber(1, 3660).default(400),
  WEIR_USAGE_BY_HOUR_DAYS: wholeNumber(2, 3660).default(14),
  WEIR_USAGE_BY_MINUTE_HOURS: wholeNumber(1, 48).default(3),
  WEIR_GATEWAY_SILENCE_MS: wholeNumber(3000, 3_600_000).default(20_000),
  WEIR_USAGE_BACKLOG_MB: wholeNumber(4, 4096).default(64),
  WEIR_CALL_HISTORY_DAYS: wholeNumber(1, 366).default(7),
  WEIR_CALL_HISTORY_MAX: wholeNumber(0, 10_000_000).default(100_000),
  WEIR_ACCESS_LOG: z.string().optional(),
  WEIR_LOG_LEVEL: z
    .enum(['debug', 'info', 'warn', 'error', 'silent'], { error: 'must be debug, info, warn, error or silent' })
    .default('info'),
});

export type Settings = z.output<typeof settingsSchema>;

/** A fault in how Weir was started. Its message is all that the operator needs to see. */
export class StartupError extends Error {}

/** An empty variable counts as unset. Messages never repeat a value, which may be a secret. */
export function readSettings(environment: Record<string, string | undefined> = process.env): Settings {
  const given = Object.entries(environment).map(([name, value]) => [name, value?.trim() || undefined]);
  const result = settingsSchema.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  const faults = result.error.issues.map((issue) => `${String(issue.path[0])} ${issue.message}.`);
  throw new StartupError([...new Set(faults)].join('\n'));
}
