import { PLACEHOLDER } from '#libs/policy';
import { CommandError } from '../terminal/failure.js';
import { note } from '../terminal/output.js';
import { readInput } from './files.js';

function filled(text: string, place: string): string {
  return text.replace(PLACEHOLDER, (_, name: string) => {
    if (!/^[A-Za-z_]\w*$/.test(name))
      throw new CommandError(`${place} has a placeholder that is no variable's name. Write it as \${NAME}.`);
    const value = process.env[name]?.trim();
    if (!value) throw new CommandError(`${place} needs the environment variable ${name}, which is unset or empty.`);
    return value;
  });
}

/** A configuration file, with each `${NAME}` in an upstream's secrets taken from the environment. */
export async function readConfig(file: string): Promise<Uint8Array> {
  const bytes = Buffer.from(await readInput(file));
  // Whatever the file's encoding. Loading the parser is left to the files that need it.
  if (!bytes.toString('latin1').replaceAll('\0', '').includes('${')) return bytes;
  const [{ isMapping, readDocument }, { readingAs }] = [
    await import('#apps/admin/files'),
    await import('../local/offline-files.js'),
  ];
  const warnings: string[] = [];
  const document = await readingAs(file, () => readDocument(bytes, warnings));
  for (const warning of warnings) note(`warning: ${warning}`);
  if (!Array.isArray(document.upstreams)) return bytes;
  const upstreams = document.upstreams.map((upstream: unknown) => {
    if (!isMapping(upstream)) return upstream;
    const fill = (secret: unknown, name: string) =>
      typeof secret === 'string'
        ? filled(secret, `The ${name} of the upstream "${String(upstream.upstreamId)}"`)
        : secret;
    const { apiKey, headers } = upstream;
    const pairs =
      isMapping(headers) &&
      Object.entries(headers).map(([name, value]) => [name, fill(value, `header ${name}`)] as const);
    return { ...upstream, apiKey: fill(apiKey, 'apiKey'), headers: pairs ? Object.fromEntries(pairs) : headers };
  });
  return Buffer.from(JSON.stringify({ ...document, upstreams }));
}
