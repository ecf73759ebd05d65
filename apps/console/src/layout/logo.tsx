import { Group, Text } from '@mantine/core';
import logo from './logo.svg';

export function Logo() {
  return (
    <Group gap="xs" wrap="nowrap">
      <img src={logo} alt="" width={28} height={28} />
      <Text fw={650} fz="lg" lts={-0.3}>
        Weir
      </Text>
    </Group>
  );
}
