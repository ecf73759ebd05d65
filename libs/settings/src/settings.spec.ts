import { expect, test } from '@jest/globals';
import { readSettings } from './index.js';

test("a port that Kubernetes has set to a Service's URL counts as unset, and other nonsense does not", () => {
  const link = 'tcp://10.96.0.7:80';
  expect(readSettings({ WEIR_GATEWAY_PORT: link, WEIR_ADMIN_PORT: link, WEIR_OPS_PORT: '9' })).toMatchObject({
    WEIR_GATEWAY_PORT: 8080,
    WEIR_ADMIN_PORT: 3000,
    WEIR_OPS_PORT: 9,
  });
  expect(() => readSettings({ WEIR_GATEWAY_PORT: 'http://x:80' })).toThrow('WEIR_GATEWAY_PORT must be');
});
