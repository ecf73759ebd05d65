import { TextInput, type TextInputProps } from '@mantine/core';

export function AnchorInput(props: TextInputProps) {
  return (
    <TextInput
      type="datetime-local"
      label="Billing date"
      description="Where its billing months start, in your own time zone. Leave it empty for its creation."
      max="9999-12-31T00:00"
      {...props}
    />
  );
}
