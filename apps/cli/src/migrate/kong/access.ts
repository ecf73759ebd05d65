import { z } from 'zod';
import { keySourcesSchema } from '#libs/policy';
import { listOf, type Migration, shaped } from '../migration.js';
import type { Report } from '../report.js';
import { isLimit } from './limits.js';
import type { Plugin } from './plugins.js';

const keyAuthSchema = z.object({
  key_names: listOf(z.string()),
  key_in_header: z.boolean().nullish(),
  key_in_query: z.boolean().nullish(),
});
/** Plugins that only watch or reshape calls. Any other may be what keeps a route closed. */
const HARMLESS =
  /^(?:cors|correlation-id|prometheus|zipkin|opentelemetry|datadog|statsd.*|loggly|syslog|acme|.*-log|.*-transformer(?:-advanced)?|proxy-cache.*|request-size-limiting|response-ratelimiting)$/;

export const isKeyAuth = ({ name }: Plugin) => name === 'key-auth' || name === 'key-auth-enc';
export const mayClose = (plugin: Plugin) => !isLimit(plugin) && !HARMLESS.test(plugin.name);

/** Weir looks for keys in the same places on every route. */
export function readKeySources(plugins: Plugin[], { settings, report }: Migration): void {
  const [headers, queries] = [new Set<string>(), new Set<string>()];
  for (const { config, about } of plugins) {
    const { key_names, key_in_header, key_in_query } = shaped(keyAuthSchema, config, about);
    for (const name of key_names.length > 0 ? key_names : ['apikey']) {
      if (key_in_header !== false) headers.add(`header:${name.toLowerCase()}`);
      if (key_in_query !== false) queries.add(`query:${name}`);
    }
    report.addUnread(about, config, [...Object.keys(keyAuthSchema.shape), 'hide_credentials'], {
      key_in_body: false,
      run_on_preflight: true,
    });
  }
  const kept: string[] = [];
  for (const source of [...headers, ...queries]) {
    const fault = keySourcesSchema.safeParse([...kept, source]).error?.issues[0];
    if (fault)
      report.add('dropped', `key-auth's ${source}`, `Keys are not looked for there: keySources ${fault.message}.`);
    else kept.push(source);
  }
  if (kept.length === 0) return;
  settings.keySources = kept;
  report.add(
    'differs',
    'key-auth',
    "The backend gets x-consumer-id and x-customer-id, with Weir's ids, in place of the key and of Kong's X-Consumer headers.",
  );
}

export function reportOtherPlugin(plugin: Plugin, report: Report): void {
  const { about, name } = plugin;
  if (/^(?:jwt|oauth2|openid-connect)/.test(name))
    report.add('dropped', about, 'Its routes need a Weir key until you add an issuer for its tokens.');
  else if (/-auth/.test(name))
    report.add('dropped', about, 'Its credentials do not work in Weir. Its routes need a Weir key.');
  else if (mayClose(plugin) || /limiting$/.test(name))
    report.add(
      'laxer',
      about,
      'Weir does not run this plugin. Whatever it refused now passes, for callers whom Weir lets in.',
    );
  else
    report.add(
      'dropped',
      about,
      name === 'cors' ? 'Set settings.cors in its place.' : 'Weir does not run this plugin.',
    );
}
