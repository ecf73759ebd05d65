import { ActionIcon, Menu, useComputedColorScheme, useMantineColorScheme } from '@mantine/core';
import { BookOpen, CircleUserRound, LogOut, SunMoon } from 'lucide-react';
import { signOut } from '../session/provider-sign-in.js';
import { useSession } from '../session/session.js';
import { mayDiscard } from '../forms/unsaved.js';

export function AccountMenu() {
  const { role, person, name: tokenName } = useSession();
  const name = person ?? tokenName;
  const { setColorScheme } = useMantineColorScheme();
  const otherScheme = useComputedColorScheme() === 'dark' ? 'light' : 'dark';
  return (
    <Menu position="bottom-end" width={220} shadow="md">
      <Menu.Target>
        <ActionIcon variant="default" size={36} aria-label="Account">
          <CircleUserRound size={18} />
        </ActionIcon>
      </Menu.Target>
      <Menu.Dropdown>
        <Menu.Label>Signed in as {name ? `${name} (${role})` : role}</Menu.Label>
        <Menu.Item leftSection={<SunMoon size={16} />} onClick={() => setColorScheme(otherScheme)}>
          Use the {otherScheme} theme
        </Menu.Item>
        <Menu.Item leftSection={<BookOpen size={16} />} component="a" href="/docs" target="_blank">
          API reference
        </Menu.Item>
        <Menu.Item leftSection={<LogOut size={16} />} onClick={() => mayDiscard() && void signOut()}>
          Sign out
        </Menu.Item>
      </Menu.Dropdown>
    </Menu>
  );
}
