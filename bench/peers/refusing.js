// Node's server sending one ready-made 429 with Weir's headers: the least that a refusal on it can cost.
import { createServer } from 'node:http';

const body =
  '{"error":"Rate limit exceeded","limit":1,"period":"1d","remaining":0,' +
  '"resetTime":"2030-01-01T00:00:00Z","retryAfter":86400,"rule":"default"}';
const headers = Object.entries({
  'Retry-After': '86400',
  'X-RateLimit-Limit': '1',
  'X-RateLimit-Remaining': '0',
  'X-RateLimit-Reset': '1893456000',
  'x-rate-limit-remaining': '0',
  'x-rate-limit-retry-after-seconds': '86400',
  'Content-Type': 'application/json',
  'Cache-Control': 'no-store',
  'Content-Length': String(body.length),
}).flat();

createServer((_, response) => response.writeHead(429, headers).end(body)).listen(process.env.PORT, '127.0.0.1');
