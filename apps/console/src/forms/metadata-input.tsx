import { Textarea, type TextareaProps } from '@mantine/core';

export function MetadataInput(props: TextareaProps) {
  return (
    <Textarea
      label="Metadata"
      description="Any JSON object of your own. Keep secrets out of it."
      rows={3}
      resize="vertical"
      {...props}
    />
  );
}
