import { startRedis } from '#test/support';
import { describeLimiter } from '../../../test/suites/limiter.js';

describeLimiter(async () => ({ REDIS_URL: (await startRedis()).url }));
