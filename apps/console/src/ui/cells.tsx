import { Anchor, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';

export const Muted = ({ children }: { children: ReactNode }) => (
  <Text span inherit c="dimmed">
    {children}
  </Text>
);

export const Mono = ({ children }: { children: ReactNode }) => (
  <Text span ff="monospace" fz="0.92em" style={{ overflowWrap: 'anywhere' }}>
    {children}
  </Text>
);

export function WithNote({ note, children }: { note: ReactNode; children: ReactNode }) {
  return (
    <div>
      {children}
      {note && (
        <Text component="div" size="xs" c="dimmed">
          {note}
        </Text>
      )}
    </div>
  );
}

export type Section = 'plans' | 'keys' | 'customers' | 'upstreams' | 'issuers' | 'webhooks';

export const pathTo = (section: Section, id: string) => `/${section}/${encodeURIComponent(id)}`;

interface LinkProps {
  to: Section;
  id: string | null | undefined;
  name?: string | null;
  /** Stands where there is no id. */
  none?: string;
}

export function ResourceLink({ to, id, name, none = '–' }: LinkProps) {
  if (!id) return <Muted>{none}</Muted>;
  return (
    <Anchor component={Link} to={pathTo(to, id)} fz="inherit" fw={500}>
      {name || id}
    </Anchor>
  );
}
