import { readInput } from '../remote/files.js';
import { CommandError } from '../terminal/failure.js';
import type { Fields } from '../terminal/table.js';

/** PowerShell's `>` writes UTF-16. Either decoder drops a byte-order mark. */
function decode(bytes: Buffer): string {
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  return new TextDecoder(isUtf16 ? 'utf-16le' : 'utf-8', { fatal: true }).decode(bytes);
}

/** The value of `--data`: JSON or YAML, or `@` and a file that holds it. */
export async function readData(data: string | undefined): Promise<Fields> {
  if (data === undefined) return {};
  const file = data.startsWith('@') ? await readInput(data.slice(1)) : undefined;
  const { CORE_SCHEMA, load } = await import('js-yaml');
  let fields: unknown;
  try {
    fields = load(file ? decode(file) : data, { schema: CORE_SCHEMA });
    // YAML can refer to itself, and JSON cannot.
    JSON.stringify(fields);
  } catch (error) {
    // Its further lines quote the input, which may hold a secret.
    const [cause] = (error as Error).message.split(/:?\n/);
    throw new CommandError(`--data cannot be read as JSON or YAML: ${cause}.`);
  }
  if (typeof fields === 'object' && fields !== null && !Array.isArray(fields)) return fields as Fields;
  throw new CommandError('--data must be an object such as \'{"name": "shop"}\', or @ and the name of a file.');
}
