import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { z } from 'zod';
import { jsonReply, type Reply } from '../../../platform/reply.js';

/** Why a request, or one item of a batch, was not served. */
export class Failure {
  readonly error: string | undefined;

  constructor(
    readonly statusCode: number,
    readonly message: string,
    readonly issues?: { path: string; message: string }[],
  ) {
    this.error = STATUS_CODES[statusCode];
  }
}

export const invalid = (issues: { path: string; message: string }[]) =>
  new Failure(400, issues.map((issue) => `${issue.path} ${issue.message}`.trim()).join('; '), issues);

/** An item's answer as that of a whole request. */
export function replyWith(answer: object): Reply {
  const reply = jsonReply(answer instanceof Failure ? answer.statusCode : 200, answer);
  if (reply.status === 503) reply.headers.push('Retry-After', '1');
  return reply;
}

/** Undefined past the limit. The rest is read and dropped, so that the client gets to read the answer. */
function readBody(request: IncomingMessage, maxBytes: number): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) =>
      (size += chunk.length) > maxBytes ? resolve(undefined) : chunks.push(chunk),
    );
    request.on('end', () =>
      resolve(
        Buffer.concat(chunks)
          .toString()
          .replace(/^\uFEFF/, ''),
      ),
    );
    request.on('error', reject);
  });
}

export function parseItem<Schema extends z.ZodObject>(json: unknown, schema: Schema): z.output<Schema> | Failure {
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  const message = `is not a known field: use ${Object.keys(schema.shape).join(', ')}`;
  return invalid(
    result.error.issues.flatMap((issue) =>
      issue.code === 'unrecognized_keys'
        ? issue.keys.map((path) => ({ path, message }))
        : { path: issue.path.join('.'), message: issue.message },
    ),
  );
}

export async function readJson<Schema extends z.ZodObject>(
  request: IncomingMessage,
  schema: Schema,
  example: string,
  maxBytes = 16 * 1024,
): Promise<z.output<Schema> | Failure> {
  const text = await readBody(request, maxBytes);
  if (text === undefined) return new Failure(413, `The body is larger than ${maxBytes} bytes.`);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    return new Failure(400, `The body must be JSON, such as ${example}.`);
  }
  return parseItem(json, schema);
}
