import { Alert, Button, Center, Code, Divider, Paper, PasswordInput, Stack, Text, Title } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { useState } from 'react';
import { ApiError } from '../api/api-error.js';
import { api, useApi } from '../api/client.js';
import { Logo } from '../layout/logo.js';
import { setCredentials } from './credentials.js';
import { goToProvider, signInFault } from './provider-sign-in.js';

const NOT_ACCEPTED = 'This token was not accepted. It may be incomplete, expired or revoked.';

async function signIn(pasted: string): Promise<void> {
  const token = pasted.trim().replace(/^Bearer\s+/i, '');
  if (!token) throw new Error('Paste a token to sign in.');
  if (/[^\x21-\x7e]/.test(token)) throw new Error(NOT_ACCEPTED);
  await api.GET('/whoami', { headers: { Authorization: `Bearer ${token}` } });
  setCredentials({ token });
}

function ProviderSignIn({ publicUrl }: { publicUrl: string }) {
  const { mutate, error, isPending, isIdle } = useMutation({ mutationFn: goToProvider });
  const fault = isIdle ? signInFault : error?.message;
  return (
    <>
      {fault && <Alert color="red">{fault}</Alert>}
      <Button loading={isPending} onClick={() => mutate(publicUrl)}>
        {location.origin === publicUrl
          ? 'Sign in with your identity provider'
          : `Sign in at ${new URL(publicUrl).host}`}
      </Button>
      <Divider label="or" />
    </>
  );
}

export function SignIn() {
  const [token, setToken] = useState('');
  const { mutate, error, isPending } = useMutation({ mutationFn: signIn });
  const publicUrl = useApi('get', '/sign-in').data?.publicUrl;
  return (
    <Center component="main" mih="100dvh" p="md">
      <title>Sign in · Weir</title>
      <Stack w={400} maw="100%" gap="lg" align="center">
        <Logo />
        <Paper withBorder shadow="xs" p="xl" w="100%">
          <form
            onSubmit={(event) => {
              event.preventDefault();
              mutate(token);
            }}
          >
            <Stack>
              <Title order={1} fz={20}>
                Sign in
              </Title>
              {publicUrl && <ProviderSignIn publicUrl={publicUrl} />}
              <PasswordInput
                label="Token"
                description="The root token, or an admin or viewer token. It is kept until you close this tab."
                autoFocus
                autoComplete="current-password"
                value={token}
                onChange={(event) => setToken(event.currentTarget.value)}
                error={error instanceof ApiError && error.status === 401 ? NOT_ACCEPTED : error?.message}
                errorProps={{ role: 'alert' }}
              />
              <Button type="submit" variant={publicUrl ? 'default' : undefined} loading={isPending}>
                Sign in
              </Button>
            </Stack>
          </form>
        </Paper>
        <Text size="xs" c="dimmed" ta="center">
          First time here? <Code>weir token</Code> prints your root token.
        </Text>
      </Stack>
    </Center>
  );
}
