import type { WebhookFormat } from '#libs/policy';

const DISCORD_MAX_LENGTH = 2000;

/** Discord and Mattermost would make a link of a name such as `[click](https://…)`. */
const withoutLinks = (text: string) => text.replaceAll('](', '] (');

const teamsCard = (text: string) => ({
  contentType: 'application/vnd.microsoft.card.adaptive',
  // A TextRun is shown as it is, where a TextBlock is read as Markdown.
  content: {
    type: 'AdaptiveCard',
    version: '1.2',
    body: [{ type: 'RichTextBlock', inlines: [{ type: 'TextRun', text }] }],
  },
});

/** Each has only the fields that its tool knows, since some refuse any other. */
const CHAT_BODIES: Record<Exclude<WebhookFormat, 'standard'>, (text: string) => object> = {
  slack: (text) => ({ text: withoutLinks(text) }),
  discord: (text) => ({ content: withoutLinks(text).slice(0, DISCORD_MAX_LENGTH), allowed_mentions: { parse: [] } }),
  teams: (text) => ({ type: 'message', attachments: [teamsCard(text)] }),
  'google-chat': (text) => ({ text }),
};

/** A delivery is stored in the standard format, so one that failed can be sent again in another. */
export function inFormat(body: string, format: string | null): string {
  const toBody = CHAT_BODIES[format as keyof typeof CHAT_BODIES] as ((text: string) => object) | undefined;
  return toBody ? JSON.stringify(toBody((JSON.parse(body) as { text: string }).text)) : body;
}
