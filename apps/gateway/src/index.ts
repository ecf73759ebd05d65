import 'reflect-metadata';
import type { Socket } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { NestFactory } from '@nestjs/core';
import type { Settings } from '#libs/settings';
import { Gateway } from './gateway.js';
import { GatewayModule } from './gateway.module.js';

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
  // On a machine with much memory, V8 would let the heap grow to four times what is live before it collects.
  setFlagsFromString('--heap-growing-percent=40');
  // After a quiet spell the young generation has shrunk to 1 MB. This has it grow back at once, and not by doubling.
  setFlagsFromString('--semi-space-growth-factor=16');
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
