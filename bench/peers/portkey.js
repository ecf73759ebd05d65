// Portkey's gateway as npm has it, but on loopback alone: it has no setting for its address.
// Its streams fail with later versions of @hono/node-server, which package.json therefore pins.
import { Server } from 'node:net';

const { listen } = Server.prototype;
Server.prototype.listen = function (port, ...rest) {
  return listen.call(
    this,
    { port, host: '127.0.0.1', backlog: 4096 },
    rest.findLast((each) => typeof each === 'function'),
  );
};
process.argv.push(`--port=${process.env.PORT}`, '--headless');
await import('@portkey-ai/gateway/build/start-server.js');
