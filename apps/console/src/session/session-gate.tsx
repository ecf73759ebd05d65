import { Button, Container } from '@mantine/core';
import { type ReactNode, useEffect } from 'react';
import { useApi } from '../api/client.js';
import { Loaded } from '../ui/loaded.js';
import { getCredentials, setCredentials, useCredentials } from './credentials.js';
import { signOut } from './provider-sign-in.js';
import { IdentityContext } from './session.js';
import { SignIn } from './sign-in.js';

function Identified({ children }: { children: ReactNode }) {
  const identity = useApi('get', '/whoami');
  // A person who has lost a tenant goes on in another, which each call must then name.
  const lacksTenant = identity.data?.person !== undefined && !getCredentials()?.tenantId;
  useEffect(() => {
    if (lacksTenant) setCredentials({ ...getCredentials()!, tenantId: identity.data!.tenantId });
  }, [lacksTenant, identity.data]);
  if (identity.data && !lacksTenant) return <IdentityContext value={identity.data}>{children}</IdentityContext>;
  return (
    <Container component="main" size="xs" pt="20vh">
      <title>Weir</title>
      <Loaded query={identity}>{() => null}</Loaded>
      {identity.error && (
        <Button variant="default" mx="md" onClick={() => void signOut()}>
          Sign out
        </Button>
      )}
    </Container>
  );
}

/** The sign-in form stands in for the page that was asked for, so a deep link survives it. */
export function SessionGate({ children }: { children: ReactNode }) {
  const credentials = useCredentials();
  return credentials ? <Identified key={credentials.tenantId}>{children}</Identified> : <SignIn />;
}
