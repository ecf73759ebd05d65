// The thread of the heavy lane: the same routes, without the background jobs. See platform/lanes/heavy-lane.ts.
import './platform/lanes/give-way.js';
import 'reflect-metadata';
import type { AddressInfo } from 'node:net';
import { parentPort, workerData } from 'node:worker_threads';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import type { NextFunction, Request, Response } from 'express';
import { createLogger } from '#libs/logging';
import { type RedisClient, whenReady } from '#libs/redis';
import { AdminModule } from './admin.module.js';
import { LANE_HEADER, type LaneData } from './platform/lanes/heavy-lane.js';
import { readPrivateQuery } from './platform/http/private-query.js';
import { Publisher } from './platform/sync/publisher.js';
import { REDIS } from './platform/tokens.js';
import { NEST_OPTIONS, REDIS_PATIENCE_MS } from './start-admin.js';

const { settings, secret } = workerData as LaneData;
// The main thread is its only client, and says who is calling.
const laneSettings = { ...settings, WEIR_TRUSTED_PROXIES: ['127.0.0.1'] };
const module = AdminModule.with(laneSettings, createLogger('admin', settings), 'heavy');
const app = await NestFactory.create<NestExpressApplication>(module, NEST_OPTIONS);
app.disable('etag').disable('x-powered-by');
app.use(({ headers, socket }: Request, _: Response, next: NextFunction) =>
  headers[LANE_HEADER] === secret ? next() : socket.destroy(),
);
app.use(readPrivateQuery);
await whenReady(app.get<RedisClient>(REDIS), REDIS_PATIENCE_MS);
await app.listen(0, '127.0.0.1');
parentPort!.postMessage((app.getHttpServer().address() as AddressInfo).port);
// Only the main thread publishes.
app.get(Publisher).onWake(() => parentPort!.postMessage('written'));
