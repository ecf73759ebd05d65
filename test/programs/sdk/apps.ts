import 'reflect-metadata';
import { once } from 'node:events';
import { serve } from '@hono/node-server';
import { All, Controller, Module, Req, Res } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { afterFile } from '#test/support';
import { weir as forExpress } from '../../../libs/sdk/src/express.js';
import { weir as forFastify } from '../../../libs/sdk/src/fastify.js';
import { weir as forFetch } from '../../../libs/sdk/src/fetch.js';
import { SkipWeir, WeirCost, WeirModule } from '../../../libs/sdk/src/nest.js';

async function addressOf(server) {
  if (!server.listening) await once(server, 'listening');
  afterFile(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}` };
}

const serveFetch = (fetch) => addressOf(serve({ fetch, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }));

/** Each starts an app under Weir. `handle(weir, path)` is its one handler, and resolves to `{status, body}`. */
export const APPS = {
  express(options, handle) {
    const app = express().use(express.json(), express.urlencoded(), forExpress(options));
    app.use(async (request, response) => {
      const { status, body } = await handle(request.weir, request.url);
      response.status(status).json(body);
    });
    return addressOf(app.listen(0, '127.0.0.1'));
  },

  async fastify(options, handle) {
    const app = Fastify();
    await app.register(forFastify(options));
    app.get('/skipped', { config: { weir: false } }, () => ({}));
    app.get('/dear', { config: { weir: { cost: 4 } } }, () => ({}));
    app.all('/*', async (request, reply) => {
      const { status, body } = await handle(request.weir, request.url);
      return reply.code(status).send(body);
    });
    await app.listen({ port: 0, host: '127.0.0.1' });
    return addressOf(app.server);
  },

  async nest(options, handle) {
    @Controller()
    class Routes {
      @All('skipped') @SkipWeir() skipped() {}
      @All('dear') @WeirCost(4) dear() {}
      @All('{*path}')
      async any(@Req() request, @Res() response) {
        const { status, body } = await handle(request.weir, request.url);
        response.status(status).json(body);
      }
    }
    @Module({ imports: [WeirModule.forRoot(options)], controllers: [Routes] })
    class App {}
    const app = await NestFactory.create(App, { logger: false });
    return addressOf(await app.listen(0, '127.0.0.1'));
  },

  hono(options, handle) {
    const app = new Hono().use(forFetch(options));
    app.all('*', async (context) => {
      const { status, body } = await handle(context.get('weir'), context.env.incoming.url);
      return context.json(body, status);
    });
    return serveFetch(app.fetch);
  },

  'a fetch handler'(options, handle) {
    const limited = forFetch({ ...options, address: (_, { incoming }) => incoming.socket.remoteAddress });
    return serveFetch(
      limited(async (request, { incoming }) => {
        const { status, body } = await handle(request.weir, incoming.url);
        return Response.json(body, { status });
      }),
    );
  },
};
