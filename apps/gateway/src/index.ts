import 'reflect-metadata';
import { setFlagsFromString } from 'node:v8';
import { NestFactory } from '@nestjs/core';
import type { Settings } from '#libs/settings';
import { Gateway } from './gateway.js';
import { GatewayModule } from './gateway.module.js';

export interface RunningGateway {
  url: string;
  opsUrl: string;
  /** Lets requests in flight finish, and flushes usage. */
  close(): Promise<void>;
}

/** Nest wires the parts and shuts them down. No request passes through it. */
export async function startGateway(settings: Settings): Promise<RunningGateway> {
  // On a machine with much memory, V8 would let the heap grow to four times what is live before it collects.
  setFlagsFromString('--heap-growing-percent=40');
  const context = await NestFactory.createApplicationContext(GatewayModule.with(settings), {
    logger: false,
    abortOnError: false,
  });
  try {
    return { ...(await context.get(Gateway).start()), close: () => context.close() };
  } catch (error) {
    await context.close();
    throw error;
  }
}
