import { EmptyState } from '@mantine/core';
import type { LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';

interface Props {
  icon?: LucideIcon;
  title: string;
  action?: ReactNode;
  /** What to do next. */
  children?: ReactNode;
}

export function Empty({ icon: Icon, title, action, children }: Props) {
  return (
    <EmptyState
      size="sm"
      variant="light"
      py={Icon ? 56 : 'xl'}
      px="md"
      maw={460}
      mx="auto"
      icon={Icon && <Icon />}
      title={title}
      description={children}
    >
      {action && <EmptyState.Actions mt="sm">{action}</EmptyState.Actions>}
    </EmptyState>
  );
}

export const NoMatch = () => <Empty title="Nothing matches">Try other words, or clear the filters.</Empty>;
