// A container's health check: passes if the gateway or the admin API in it is alive.
// With the argument "ready", passes only if it is ready as well.
import http from 'node:http';
import https from 'node:https';

const { WEIR_OPS_PORT, WEIR_ADMIN_PORT, WEIR_TLS_CERT_FILE } = process.env;
const probe = process.argv[2] === 'ready' ? 'ready' : 'live';

function passes(port, { get } = http) {
  // The certificate is for a public name, and nothing secret is sent.
  const options = { host: '127.0.0.1', port, path: `/health/${probe}`, rejectUnauthorized: false };
  return new Promise((resolve) => {
    const request = get({ ...options, signal: AbortSignal.timeout(4000) }, (answer) =>
      resolve(answer.statusCode === 200),
    );
    request.on('error', () => resolve(false));
  });
}

// Kubernetes may have put a Service's URL in either variable.
const portOf = (given, usual) => Number(given) || usual;

const results = await Promise.all([
  passes(portOf(WEIR_OPS_PORT, 8081)),
  passes(portOf(WEIR_ADMIN_PORT, 3000), WEIR_TLS_CERT_FILE ? https : http),
]);
process.exit(results.includes(true) ? 0 : 1);
