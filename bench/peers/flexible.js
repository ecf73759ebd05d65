import { Redis } from 'ioredis';
import { RateLimiterRedis } from 'rate-limiter-flexible';

/** A fixed window. Auto-pipelining lets it batch, as Weir's limiter does. */
export function flexibleLimiter(redisUrl, limit) {
  const redis = new Redis(redisUrl, { enableAutoPipelining: true });
  const limiter = new RateLimiterRedis({ storeClient: redis, points: limit, duration: 3600 });
  return { consume: (key) => limiter.consume(key), close: () => redis.disconnect() };
}
