// Streams requests and answers through Node's server and undici, and reads neither.
import { createServer } from 'node:http';
import { Pool } from 'undici';

const { BACKEND_URL, PORT } = process.env;
const pool = new Pool(BACKEND_URL, { headersTimeout: 0, bodyTimeout: 0 });

createServer((request, response) => {
  const { method, url: path, headers } = request;
  let abort;
  response.on('close', () => response.writableEnded || abort?.());
  pool.dispatch(
    { method, path, headers, body: method === 'POST' ? request : null },
    {
      onConnect: (given) => (abort = given),
      onHeaders: (status, raw, resume) => void response.on('drain', resume).writeHead(status, raw.map(String)),
      onData: (chunk) => response.write(chunk),
      onComplete: () => response.end(),
      onError: () => response.destroy(),
    },
  );
}).listen({ port: PORT, host: '127.0.0.1', backlog: 4096 });
