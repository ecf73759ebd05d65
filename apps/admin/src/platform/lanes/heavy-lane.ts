import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { type IncomingMessage, request as send } from 'node:http';
import { finished } from 'node:stream/promises';
import { Worker } from 'node:worker_threads';
import { Inject, Injectable, type OnModuleDestroy, ServiceUnavailableException } from '@nestjs/common';
import type { Response } from 'express';
import { Fallbacks } from '#libs/logging';
import type { Settings } from '#libs/settings';
import type { AdmittedRequest } from '../auth/access.js';
import { PACKAGE_ROOT } from '../package-root.js';
import { Publisher } from '../sync/publisher.js';
import { SETTINGS } from '../tokens.js';
import { setHeapGrowth } from '../memory.js';

export const LANE_HEADER = 'weir-lane';
const ENTRY = new URL('dist/apps/admin/src/lane-thread.js', PACKAGE_ROOT);
const HEAP_MB = 1024;
const IDLE_MS = 30_000;
/** For a client that stops reading but stays connected. */
const STALL_MS = 120_000;

export interface LaneData {
  settings: Settings;
  /** Only requests that carry it are served, so the thread's port is of no use to anyone else. */
  secret: string;
}

interface Thread {
  worker: Worker;
  port: Promise<number>;
  fault?: NodeJS.ErrnoException;
}

/**
 * A second copy of the admin API on a thread of its own, with its own heap and a few connections to Postgres. Heavy requests
 * are passed to it whole, so nothing that they do runs on the event loop that all tenants share. It starts with the first,
 * and ends when it has been idle, which gives its memory back.
 */
@Injectable()
export class HeavyLane implements OnModuleDestroy {
  private readonly secret = randomUUID();
  private thread: Thread | undefined;
  private requests = 0;
  private idle: NodeJS.Timeout | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly publisher: Publisher,
    private readonly fallbacks: Fallbacks,
  ) {}

  /** `start` is what has been read of the body. Resolves when the client has the answer or has gone. */
  async serve(request: AdmittedRequest, response: Response, start: Buffer): Promise<void> {
    clearTimeout(this.idle);
    this.requests++;
    const thread = (this.thread ??= this.startThread());
    try {
      await this.pass(await thread.port, request, response, start);
    } catch (error) {
      if (response.destroyed) return;
      const cause = thread.fault ?? (error as NodeJS.ErrnoException);
      this.fallbacks.note('heavy-lane', cause);
      // A reset, since a plain close is how a complete answer ends under HTTP/1.0.
      if (response.headersSent) return void response.socket?.resetAndDestroy();
      throw new ServiceUnavailableException(
        `The thread for large files broke off, as it does when they need more than ${HEAP_MB} MB. Read before you repeat a write, and split the file if this recurs.`,
      );
    } finally {
      if (--this.requests === 0) this.idle = setTimeout(() => void this.onModuleDestroy(), IDLE_MS).unref();
    }
  }

  async onModuleDestroy(): Promise<void> {
    const { worker } = this.thread ?? {};
    this.thread = undefined;
    await worker?.terminate();
  }

  private startThread(): Thread {
    const workerData: LaneData = { settings: this.settings, secret: this.secret };
    setHeapGrowth('tight');
    const worker = new Worker(ENTRY, {
      workerData,
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MB, maxYoungGenerationSizeMb: 16 },
    });
    const thread: Thread = { worker, port: once(worker, 'message').then(([port]) => port as number) };
    worker.on('message', () => this.publisher.wake());
    worker.on('error', (error) => (thread.fault = error));
    worker.on('exit', () => {
      if (this.thread === thread) this.thread = undefined;
      if (!this.thread) setHeapGrowth('usual');
    });
    return thread;
  }

  private async pass(port: number, request: AdmittedRequest, response: Response, start: Buffer): Promise<void> {
    if (response.destroyed) return;
    const { expect: _met, connection: _own, ...given } = request.headers;
    const headers = { ...given, [LANE_HEADER]: this.secret, 'x-forwarded-for': request.actor.address };
    const passed = send({
      host: '127.0.0.1',
      port,
      agent: false,
      method: request.method,
      path: request.originalUrl,
      headers,
    });
    // A write whose file has arrived runs to its end, and keeps its place meanwhile, whether or not its client waits.
    const leave = () =>
      (request.method === 'GET' || !request.complete) && passed.destroy(new Error('the client has gone'));
    response.once('close', leave);
    if (start.length > 0) passed.write(start);
    request.pipe(passed);
    // Once the answer has begun, it is the answer that tells of a fault.
    passed.on('error', () => {});
    const [answer] = (await once(passed, 'response')) as [IncomingMessage];
    if (response.destroyed) return void answer.destroy();

    const { connection: _its, 'transfer-encoding': _framing, ...kept } = answer.headers;
    response.writeHead(answer.statusCode!, kept).setTimeout(STALL_MS, () => response.socket?.resetAndDestroy());
    response.once('close', () => answer.destroy());
    answer.pipe(response);
    await finished(answer);
    // An early refusal leaves the rest of the file unread.
    request.unpipe(passed).resume();
    passed.destroy();
  }
}
