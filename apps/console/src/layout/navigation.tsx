import { NavLink, Stack, Text } from '@mantine/core';
import {
  Activity,
  BadgeCheck,
  Building2,
  Gauge,
  History,
  KeyRound,
  LayoutDashboard,
  Receipt,
  Search,
  Server,
  Settings,
  ShieldCheck,
  Table2,
  UserCheck,
  Users,
  Webhook,
} from 'lucide-react';
import { NavLink as RouterLink } from 'react-router';
import { useSession } from '../session/session.js';

const SECTIONS = {
  Traffic: [
    { to: '/', label: 'Overview', Icon: LayoutDashboard },
    { to: '/look-up', label: 'Look up', Icon: Search },
    { to: '/calls', label: 'Calls', Icon: Activity },
    { to: '/billing', label: 'Billing', Icon: Receipt },
  ],
  Limits: [
    { to: '/plans', label: 'Plans', Icon: Gauge },
    { to: '/keys', label: 'Keys', Icon: KeyRound },
    { to: '/issuers', label: 'Issuers', Icon: BadgeCheck },
    { to: '/customers', label: 'Customers', Icon: Users },
    { to: '/upstreams', label: 'Upstreams', Icon: Server },
    { to: '/limit-table', label: 'Limit table', Icon: Table2 },
  ],
  Administration: [
    { to: '/audit-log', label: 'Audit log', Icon: History },
    { to: '/webhooks', label: 'Webhooks', Icon: Webhook },
    { to: '/members', label: 'Members', Icon: UserCheck },
    { to: '/tokens', label: 'Admin tokens', Icon: ShieldCheck },
    { to: '/settings', label: 'Settings', Icon: Settings },
    { to: '/tenants', label: 'Tenants', Icon: Building2 },
  ],
};

export function Navigation({ onNavigate }: { onNavigate: () => void }) {
  const { isRoot } = useSession();
  return Object.entries(SECTIONS).map(([section, links]) => (
    <Stack key={section} gap={2} mb="md">
      <Text size="xs" c="dimmed" fw={500} px="sm" py={4}>
        {section}
      </Text>
      {links
        .filter(({ to }) => isRoot || to !== '/tenants')
        .map(({ to, label, Icon }) => (
          <NavLink
            key={to}
            component={RouterLink}
            to={to}
            end={to === '/'}
            label={label}
            py={6}
            leftSection={<Icon size={17} />}
            onClick={onNavigate}
          />
        ))}
    </Stack>
  ));
}
