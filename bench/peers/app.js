// An app that answers by itself, in one framework and with one limiter, or none.
import 'reflect-metadata';
import rateLimitForFastify from '@fastify/rate-limit';
import { ThrottlerStorageRedisService } from '@nest-lab/throttler-storage-redis';
import { Controller, Get, Module } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import Fastify from 'fastify';
import { Redis } from 'ioredis';
import { RedisStore } from 'rate-limit-redis';
import { weir as weirForExpress } from '../../dist/libs/sdk/src/express.js';
import { weir as weirForFastify } from '../../dist/libs/sdk/src/fastify.js';
import { WeirModule } from '../../dist/libs/sdk/src/nest.js';

const { REDIS_URL, PORT, FRAMEWORK, LIMITER, CHECK_URL: url, CHECK_TOKEN: token } = process.env;
const [limit, windowMs, ANSWER] = [Number(process.env.LIMIT), 3_600_000, { ok: true }];
const redis = LIMITER === 'peer' && new Redis(REDIS_URL, { enableAutoPipelining: true });
const keyGenerator = (request) => request.headers.authorization;

const FRAMEWORKS = {
  async Fastify() {
    const app = Fastify();
    if (LIMITER === 'weir') await app.register(weirForFastify({ url, token }));
    if (redis) await app.register(rateLimitForFastify, { max: limit, timeWindow: windowMs, keyGenerator, redis });
    await app.get('/*', (_, reply) => reply.send(ANSWER)).listen({ port: Number(PORT), host: '127.0.0.1' });
  },

  Express() {
    const app = express();
    const sendCommand = (command, ...args) => redis[command.toLowerCase()](...args);
    if (LIMITER === 'weir') app.use(weirForExpress({ url, token }));
    if (redis) app.use(rateLimit({ limit, windowMs, keyGenerator, store: new RedisStore({ sendCommand }) }));
    app.use((_, response) => response.json(ANSWER)).listen(PORT, '127.0.0.1');
  },

  async NestJS() {
    class Routes {
      any() {
        return ANSWER;
      }
    }
    class App {}
    Get('{*path}')(Routes.prototype, 'any', Object.getOwnPropertyDescriptor(Routes.prototype, 'any'));
    Controller()(Routes);
    const throttlers = [{ limit, ttl: windowMs, getTracker: keyGenerator }];
    const imports = [
      LIMITER === 'weir' && WeirModule.forRoot({ url, token }),
      redis && ThrottlerModule.forRoot({ throttlers, storage: new ThrottlerStorageRedisService(redis) }),
    ];
    const providers = redis ? [{ provide: APP_GUARD, useClass: ThrottlerGuard }] : [];
    Module({ imports: imports.filter(Boolean), providers, controllers: [Routes] })(App);
    await (await NestFactory.create(App, { logger: false })).listen(PORT, '127.0.0.1');
  },
};

await FRAMEWORKS[FRAMEWORK]();
