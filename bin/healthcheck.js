// A container's health check: passes if the gateway or the admin API in it is alive.
// With the argument "ready", passes only if it is ready as well.
const { WEIR_OPS_PORT, WEIR_ADMIN_PORT } = process.env;
const probe = process.argv[2] === 'ready' ? 'ready' : 'live';

async function passes(port) {
  const url = `http://127.0.0.1:${port}/health/${probe}`;
  const response = await fetch(url, { signal: AbortSignal.timeout(4000) }).catch(() => undefined);
  return response?.ok;
}

// Kubernetes may have put a Service's URL in either variable.
const portOf = (given, usual) => Number(given) || usual;

const results = await Promise.all([portOf(WEIR_OPS_PORT, 8081), portOf(WEIR_ADMIN_PORT, 3000)].map(passes));
process.exit(results.includes(true) ? 0 : 1);
