import { Badge } from '@mantine/core';
import type { Schemas } from '../api/types.js';

const COLORS = {
  create: 'teal',
  update: 'water',
  delete: 'red',
  rotate: 'yellow',
  reset: 'yellow',
  grant: 'teal',
  revoke: 'red',
};

export function ChangeBadge({ action }: { action: Schemas['AuditEntry']['action'] }) {
  return (
    <Badge color={COLORS[action]} tt="capitalize">
      {action}
    </Badge>
  );
}
