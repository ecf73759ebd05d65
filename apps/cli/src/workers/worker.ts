import { readSettings, StartupError } from '#libs/settings';
import { serve } from '../serve.js';
import type { WorkerMessage } from './messages.js';

const tellPrimary = (message: WorkerMessage) => new Promise((resolve) => process.send?.(message, resolve));

try {
  await serve(async (lifetime) => {
    const { startGateway } = await import('#apps/gateway');
    const gateway = await startGateway(readSettings());
    lifetime.onStop(() => gateway.close());
    await tellPrimary({ type: 'weir:listening', urls: { url: gateway.url, opsUrl: gateway.opsUrl } });
  });
} catch (error) {
  if (!(error instanceof StartupError)) throw error;
  await tellPrimary({ type: 'weir:failed', reason: error.message });
  process.exit(1);
}
