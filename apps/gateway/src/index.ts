import 'reflect-metadata';
import type { Socket } from 'node:net';
import { NestFactory } from '@nestjs/core';
import type { Settings } from '#libs/settings';
import { Gateway } from './gateway.js';
import { GatewayModule } from './gateway.module.js';
import { tuneCompiler } from './platform/compiler.js';
import { tuneGarbageCollector } from './platform/memory.js';

export { describeOpsPort } from './entries/ops/openapi.js';

export type PortName = keyof Gateway['servers'];

interface Closable {
  /** Lets requests in flight finish, and flushes usage. */
  close: () => Promise<void>;
}

/** Nest wires the parts and shuts them down. No request passes through it. */
async function run<Running>(
  settings: Settings,
  start: (gateway: Gateway) => Promise<Running>,
): Promise<Running & Closable> {
  tuneCompiler();
  tuneGarbageCollector();
  const context = await NestFactory.createApplicationContext(await GatewayModule.with(settings), {
    logger: false,
    abortOnError: false,
  });
  try {
    return { ...(await start(context.get(Gateway))), close: () => context.close() };
  } catch (error) {
    await context.close();
    throw error;
  }
}

export const startGateway = (settings: Settings) => run(settings, (gateway) => gateway.start());

/** A gateway that does not listen, but is handed its connections. */
export const startHandedGateway = (settings: Settings) =>
  run(settings, async (gateway) => {
    await gateway.prepare();
    for (const server of Object.values(gateway.servers)) server.takeHandedConnections();
    return {
      accept: (port: PortName, socket: Socket) => gateway.servers[port].accept(socket),
      isWarm: () => gateway.isWarm,
    };
  });
