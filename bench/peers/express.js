import { Agent } from 'node:http';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { Redis } from 'ioredis';
import { RedisStore } from 'rate-limit-redis';

const { REDIS_URL, BACKEND_URL, PORT, LIMIT } = process.env;
const redis = new Redis(REDIS_URL, { enableAutoPipelining: true });

express()
  .disable('x-powered-by')
  .use(
    rateLimit({
      limit: Number(LIMIT),
      windowMs: 3_600_000,
      keyGenerator: (request) => request.headers.authorization,
      store: new RedisStore({ sendCommand: (command, ...args) => redis[command.toLowerCase()](...args) }),
    }),
  )
  .use(createProxyMiddleware({ target: BACKEND_URL, agent: new Agent({ keepAlive: true }) }))
  .listen(PORT, '127.0.0.1');
