import { request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';

/**
 * One call to a gateway, with its target and headers sent exactly as given, which `fetch` would not do. Resolves to
 * `{status, headers, rawHeaders, body, bytes}`, with a JSON body parsed.
 */
export function callGateway(gateway, key, target = '/', { body, headers, ...options } = {}) {
  const [path, method] = target.split(' ').reverse();
  const authorization = key && { authorization: `Bearer ${key.secret ?? key}` };
  return new Promise((resolve, reject) => {
    const request = httpRequest(gateway.url, { method, path, headers: { ...authorization, ...headers }, ...options });
    request.on('error', reject).end(body);
    request.on('response', (response) =>
      buffer(response).then((bytes) => {
        const { statusCode: status, statusMessage, headers, rawHeaders, trailers } = response;
        const isJson = bytes.length > 0 && headers['content-type']?.includes('json');
        const body = isJson ? JSON.parse(bytes) : bytes.toString();
        resolve({ status, statusMessage, headers, rawHeaders, trailers, bytes, body });
      }, reject),
    );
  });
}

/** The statuses of some calls, made one after another. */
export async function statusesInTurn(gateway, key, count = 1, target = '/') {
  const statuses = [];
  while (statuses.length < count) statuses.push((await callGateway(gateway, key, target)).status);
  return statuses;
}

/** Makes `count` calls at once, and counts their answers by status. */
export async function countStatuses(count, call) {
  const counts = {};
  for (const { status } of await Promise.all(Array.from({ length: count }, (_, index) => call(index)))) {
    counts[status] = (counts[status] ?? 0) + 1;
  }
  return counts;
}

/** The value of one line of a gateway's metrics, such as `weir_held_requests`. */
export async function readMetric(gateway, series) {
  const lines = (await (await fetch(`${gateway.opsUrl}/metrics`)).text()).split('\n');
  return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length) ?? 0);
}
