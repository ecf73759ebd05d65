import { Badge } from '@mantine/core';
import type { Schemas } from '../api/types.js';

export function WebhookStatus({ webhook: { enabled, disabledReason } }: { webhook: Schemas['Webhook'] }) {
  return enabled ? (
    <Badge color="teal">Enabled</Badge>
  ) : (
    <Badge color={disabledReason ? 'red' : 'gray'}>Disabled</Badge>
  );
}
