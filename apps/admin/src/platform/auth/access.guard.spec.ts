import 'reflect-metadata';
import { expect, test } from '@jest/globals';
import { Reflector } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { readSettings } from '#libs/settings';
import { AccessGuard } from './access.guard.js';

test('a route that declares no permission is closed', async () => {
  class Forgetful {
    read() {}
  }
  const context = new ExecutionContextHost([], Forgetful, Forgetful.prototype.read);
  await expect(new AccessGuard(readSettings({}), new Reflector()).canActivate(context)).rejects.toThrow(/is closed/);
});
