import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { readSettings, type Settings, StartupError } from '#libs/settings';
import { type Lifetime, serve } from '../serve.js';
import type { ConnectionMessage, WorkerMessage } from './messages.js';

const WARMTH_LOOK_MS = 100;

const tellPrimary = (message: WorkerMessage) => new Promise((resolve) => process.send?.(message, resolve));

/** A lone worker accepts its own connections, and so never waits for the primary. */
async function listenAlone(settings: Settings, lifetime: Lifetime): Promise<void> {
  const { close, ...urls } = await (await import('#apps/gateway')).startGateway(settings);
  lifetime.onStop(close);
  await tellPrimary({ type: 'weir:listening', urls });
}

async function takeConnections(settings: Settings, lifetime: Lifetime): Promise<void> {
  const { accept, isWarm, close } = await (await import('#apps/gateway')).startHandedGateway(settings);
  lifetime.onStop(close);
  lifetime.onStop(() => tellPrimary({ type: 'weir:stopping' }));
  process.on('message', (message: ConnectionMessage, socket) => {
    if (message.type !== 'weir:connection') return;
    void tellPrimary({ type: 'weir:accepted' });
    if (socket) accept(message.port, socket as Socket);
  });
  await tellPrimary({ type: 'weir:listening' });
  while (!isWarm() && !lifetime.stopping.aborted) await sleep(WARMTH_LOOK_MS);
  await tellPrimary({ type: 'weir:warm' });
}

try {
  await serve((lifetime) => {
    const settings = readSettings();
    return (settings.WEIR_WORKERS === 1 ? listenAlone : takeConnections)(settings, lifetime);
  });
} catch (error) {
  if (!(error instanceof StartupError)) throw error;
  await tellPrimary({ type: 'weir:failed', reason: error.message });
  process.exit(1);
}
