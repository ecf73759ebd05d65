import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createInterface } from 'node:readline';
import { CommandError } from '../terminal/failure.js';
import { note } from '../terminal/output.js';

const PATIENCE_MS = 600_000;

/** Listens for the browser, which brings the identity provider's answer back to this machine. */
export async function listenForAnswer() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const pasted = createInterface({ input: process.stdin });
  return {
    port: (server.address() as AddressInfo).port,

    /** Resolves to the query that has this state. Where the browser is on another machine, its address can be pasted. */
    answerWith: (state: string) =>
      new Promise<string>((resolve, reject) => {
        const take = (address: string) => {
          const query = URL.parse(address.trim(), 'http://127.0.0.1')?.searchParams;
          if (query?.get('state') === state) resolve(query.toString());
          return query?.get('state') === state;
        };
        server.on('request', (request, response) => {
          const isAnswer = take(request.url!);
          response.writeHead(isAnswer ? 200 : 404, { 'Content-Type': 'text/plain', Connection: 'close' });
          response.end(isAnswer ? 'You can close this tab, and go back to the terminal.' : 'Not found');
        });
        pasted.on('line', (line) => take(line) || note('That is not the address that this sign-in ended on.'));
        setTimeout(() => reject(new CommandError('The sign-in was not finished in ten minutes.')), PATIENCE_MS).unref();
      }),

    close(): void {
      pasted.close();
      server.close();
      setImmediate(() => server.closeAllConnections());
    },
  };
}
