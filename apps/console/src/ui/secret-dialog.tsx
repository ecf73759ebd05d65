import { Alert, Button, Group, Stack } from '@mantine/core';
import { TriangleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import { useNavigate } from 'react-router';
import { CopyField } from './copy-field.js';
import { type Dialog, useDialog } from './dialog.js';

interface Props {
  secret: string;
  note: ReactNode;
  /** The page to go to afterwards. */
  goTo?: string;
}

function Secret({ secret, note, goTo }: Props) {
  const { close } = useDialog();
  const navigate = useNavigate();
  function finish() {
    close();
    if (goTo) void navigate(goTo);
  }
  return (
    <Stack>
      <Alert color="yellow" icon={<TriangleAlert />}>
        This is the only time it is shown.
      </Alert>
      <CopyField label="Secret" value={secret} />
      <div>{note}</div>
      <Group justify="flex-end">
        <Button onClick={finish}>I have saved it</Button>
      </Group>
    </Stack>
  );
}

export const secretDialog = (props: Props): Dialog => ({
  title: 'Copy the secret',
  locked: true,
  content: <Secret {...props} />,
});
