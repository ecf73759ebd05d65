import { Text, TextInput } from '@mantine/core';
import { useFilter } from '../ui/filters.js';

/** The start of a local day, or of one so many days after it. */
function startOfDay(date: string | undefined, daysLater: number): string | undefined {
  const start = new Date(`${date}T00:00`);
  start.setDate(start.getDate() + daysLater);
  return start.getFullYear() > 1970 ? start.toISOString() : undefined;
}

/** Both days are included. */
export function useTimeFilter(): { from?: string; to?: string } {
  const [first] = useFilter('firstDay');
  const [last] = useFilter('lastDay');
  return { from: startOfDay(first, 0), to: startOfDay(last, 1) };
}

function DayInput({ name, label, word }: { name: string; label: string; word: string }) {
  const [day = '', setDay] = useFilter(name);
  return (
    <TextInput
      type="date"
      aria-label={label}
      title={label}
      max="9998-12-31"
      leftSection={
        <Text size="xs" c="dimmed" aria-hidden>
          {word}
        </Text>
      }
      leftSectionWidth={44}
      flex="0 1 11.5rem"
      defaultValue={day}
      onChange={(event) => setDay(event.currentTarget.value)}
    />
  );
}

export function TimeFilter() {
  return (
    <>
      <DayInput name="firstDay" label="First day" word="From" />
      <DayInput name="lastDay" label="Last day" word="To" />
    </>
  );
}
