import type * as Http from 'node:http';

export interface Posted {
  status: number;
  text: string;
}

/** Sends JSON to one URL. It rejects when no whole answer has arrived in time. */
export type Poster = (json: string, timeoutMs: number) => Promise<Posted>;

/** Below the 5 s after which servers and proxies first close an idle connection: a check that meets such a close cannot be sent again. */
const IDLE_MS = 4000;

function nodePoster({ Agent, request }: typeof Http, url: URL, headers: Record<string, string>): Poster {
  const agent = new Agent({ keepAlive: true, timeout: IDLE_MS });
  const hostname = url.hostname.replace(/^\[|\]$/g, '');
  const options = { method: 'POST', agent, headers, hostname, port: url.port, path: url.pathname };
  return (json, timeoutMs) =>
    new Promise((resolve, reject) => {
      const sent = request(options, (answer) => {
        const chunks: Buffer[] = [];
        answer.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', reject);
        answer.on('end', () => resolve({ status: answer.statusCode!, text: Buffer.concat(chunks).toString() }));
      });
      // After a pause of this process, the answer may be waiting to be read.
      const giveUp = () => setImmediate(() => sent.destroy(new Error('it did not answer in time')));
      const timer = setTimeout(giveUp, timeoutMs);
      sent.on('close', () => clearTimeout(timer)).on('error', reject);
      sent.end(json);
    });
}

/** Node's own client takes a fraction of the CPU that `fetch` does. It is not imported, so that other runtimes can load this file. */
export function posterFor(url: string, token: string): Poster {
  const headers = { 'content-type': 'application/json', 'weir-token': token };
  const target = new URL(url);
  const isNode = globalThis.process?.release?.name === 'node';
  const http = isNode && process.getBuiltinModule?.(target.protocol === 'https:' ? 'node:https' : 'node:http');
  if (http) return nodePoster(http as typeof Http, target, headers);
  return async (body, timeoutMs) => {
    const signal = AbortSignal.timeout(Math.ceil(timeoutMs));
    const response = await fetch(url, { method: 'POST', headers, body, signal, redirect: 'manual' });
    return { status: response.status, text: await response.text() };
  };
}
