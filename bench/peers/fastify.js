import proxy from '@fastify/http-proxy';
import rateLimit from '@fastify/rate-limit';
import Fastify from 'fastify';
import { Redis } from 'ioredis';

const { REDIS_URL, BACKEND_URL, PORT, LIMIT } = process.env;
const app = Fastify();
await app.register(rateLimit, {
  max: Number(LIMIT),
  timeWindow: 3_600_000,
  keyGenerator: (request) => request.headers.authorization,
  redis: new Redis(REDIS_URL, { enableAutoPipelining: true }),
});
await app.register(proxy, { upstream: BACKEND_URL });
await app.listen({ port: Number(PORT), host: '127.0.0.1' });
