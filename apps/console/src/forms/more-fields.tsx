import { Button, Stack } from '@mantine/core';
import { ChevronDown } from 'lucide-react';
import { type ReactNode, useState } from 'react';

/** Keeps the common case short. Fields that are in use are never hidden. */
export function MoreFields({ label, inUse, children }: { label: string; inUse: boolean; children: ReactNode }) {
  const [isShown, setShown] = useState(inUse);
  if (isShown) return <Stack>{children}</Stack>;
  return (
    <Button
      variant="subtle"
      size="compact-sm"
      w="fit-content"
      rightSection={<ChevronDown size={14} />}
      onClick={() => setShown(true)}
    >
      {label}
    </Button>
  );
}
