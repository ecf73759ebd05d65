import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { dataFolder, partlySpentKey, startUp } from '#test/support';
import { releasedWeir } from '../../../scripts/release-checkout.js';

test.each(['0.1.0', '0.2.0'])(
  'the data folder of %s opens with its own Postgres, whichever the system has',
  async (version) => {
    const folder = dataFolder();
    const old = await startUp(folder, { args: [releasedWeir(version), 'up'] });
    const spend = await partlySpentKey(old);
    await old.stop();
    const up = await startUp(folder);
    expect([await spend(up), readFileSync(join(folder, 'postgres/data/PG_VERSION'), 'utf8')]).toEqual([7, '18\n']);
    await up.stop();
  },
  900_000,
);
