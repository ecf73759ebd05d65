import { Select, Text } from '@mantine/core';
import { Building2 } from 'lucide-react';
import { useNavigate } from 'react-router';
import { TenantSelect } from '../forms/resource-selects.js';
import { getCredentials, setCredentials } from './credentials.js';
import { useSession } from './session.js';
import { mayDiscard } from '../forms/unsaved.js';
import { rememberTenant } from './provider-sign-in.js';

/** Goes to the overview first, since the page in view may show something that the other tenant lacks. */
export function useSwitchTenant() {
  const navigate = useNavigate();
  return async (tenantId: string) => {
    if (!mayDiscard()) return;
    await navigate('/', { flushSync: true });
    if (getCredentials()!.isSession) rememberTenant(tenantId);
    setCredentials({ ...getCredentials()!, tenantId });
  };
}

export function TenantSwitcher() {
  const { isRoot, tenantId, tenants = [] } = useSession();
  const switchTenant = useSwitchTenant();
  if (!isRoot && tenants.length < 2) {
    return (
      <Text size="sm" fw={500} truncate>
        {tenantId}
      </Text>
    );
  }
  const props = {
    'aria-label': 'Tenant',
    leftSection: <Building2 size={16} />,
    w: 220,
    miw: 0,
    value: tenantId,
    onChange: (chosen: string | null) => chosen && chosen !== tenantId && void switchTenant(chosen),
  };
  return isRoot ? <TenantSelect {...props} clearable={false} /> : <Select {...props} data={tenants} />;
}
