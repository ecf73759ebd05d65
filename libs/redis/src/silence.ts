import type { Redis } from 'ioredis';

const TICK_MS = 500;

/**
 * Drops a connection that has owed a reply for `limitMs`, which is how a frozen or vanished master is left. Silence is
 * counted in ticks. ioredis's `socketTimeout` goes by the clock, so after a stall of this process it drops a sound
 * connection, just when the gateway must ask what it has missed.
 */
export function dropWhenSilent(node: Redis, limitMs: number, onSilence?: () => void): void {
  let timer: NodeJS.Timeout | undefined;
  node.on('connect', () => {
    const { stream } = node;
    let heard = -1;
    let silentMs = 0;
    clearInterval(timer);
    timer = setInterval(() => {
      if (stream.destroyed) return clearInterval(timer);
      const owesReply = node.commandQueue.length > 0;
      silentMs = owesReply && stream.bytesRead === heard ? silentMs + TICK_MS : 0;
      heard = owesReply ? stream.bytesRead : -1;
      if (silentMs >= limitMs) stream.destroy(new Error(`Redis has not answered for ${limitMs} ms`));
      else if (silentMs > TICK_MS) onSilence?.();
    }, TICK_MS).unref();
  });
}
