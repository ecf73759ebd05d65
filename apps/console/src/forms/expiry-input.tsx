import { TextInput, type TextInputProps } from '@mantine/core';

export function ExpiryInput(props: TextInputProps) {
  return (
    <TextInput
      type="datetime-local"
      label="Expires"
      description="In your own time zone. Leave it empty for never."
      max="9999-12-31T00:00"
      {...props}
    />
  );
}
