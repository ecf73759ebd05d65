import { limiter } from './parts/limiter.js';
import { startRedis } from '#libs/embedded';
import { binaries } from '../test/support/binaries.js';
import { pin } from './rig/processes.js';
import fs from 'node:fs';
pin(process.pid, '1');
const redis = await startRedis({ folder: fs.mkdtempSync('/tmp/r-'), binaries, args: ['--appendonly', 'no'] });
await limiter({ redis }, { rounds: 7, seconds: 1 });
await redis.server.stop();
