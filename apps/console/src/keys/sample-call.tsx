import { Code, Text } from '@mantine/core';
import { sampleCall, withDefaultSettings } from '#libs/policy';
import { byId, useApi } from '../api/client.js';
import { useSession } from '../session/session.js';

export function SampleCall({ secret }: { secret: string }) {
  const tenant = useApi('get', '/tenant/{id}', byId(useSession().tenantId)).data;
  const { gatewayPort, gatewayHasTls } = useApi('get', '/whoami').data ?? {};
  if (!tenant) return null;
  const url = `${gatewayHasTls ? 'https' : 'http'}://${tenant.hosts[0] ?? location.hostname}:${gatewayPort ?? 8080}`;
  return (
    <>
      <Text size="sm" mb={4}>
        Try it:
      </Text>
      <Code p="xs" display="block" style={{ overflowWrap: 'anywhere', userSelect: 'all' }}>
        {sampleCall(url, withDefaultSettings(tenant.settings).keySources, secret)}
      </Code>
    </>
  );
}
