// Node's server and undici's dispatch with nothing between them: the least that any gateway on these two can cost.
import { createServer } from 'node:http';
import { Client } from 'undici';

const { BACKEND_URL, PORT } = process.env;
const idle = [];

createServer(({ method, url, rawHeaders }, response) => {
  const client = idle.pop() ?? new Client(BACKEND_URL, { headersTimeout: 0, bodyTimeout: 0 });
  let body;
  client.dispatch(
    { method, path: url, headers: rawHeaders },
    {
      onConnect() {},
      onHeaders: (status, headers) => void response.writeHead(status, headers.map(String)),
      onData: (chunk) => void (body = chunk),
      onComplete() {
        idle.push(client);
        response.end(body);
      },
      onError: () => response.destroy(),
    },
  );
}).listen(PORT, '127.0.0.1');
