/** As YAML and databases write one. Without a zone it stays refused. */
const TIMESTAMP = /^(\d{4}-\d\d-\d\d)[ Tt]+(\d\d:\d\d:\d\d(?:\.\d+)?) *(?:Z|UTC|([+-]\d\d?)(?::?(\d\d))?)$/;

export function toIsoTime(text: string): string {
  const [, date, time, hours, minutes = '00'] = TIMESTAMP.exec(text) ?? [];
  return date ? `${date}T${time}${hours ? `${hours[0]}${hours.slice(1).padStart(2, '0')}:${minutes}` : 'Z'}` : text;
}
