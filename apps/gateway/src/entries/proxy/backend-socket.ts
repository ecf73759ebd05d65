import type { OnReadOpts, Socket } from 'node:net';
import type { buildConnector } from 'undici';
import { noteCarried } from '../../platform/memory.js';

type Written = (error?: NodeJS.ErrnoException | null) => void;

/** Such a write never completes. The connection has been reset, so its reading side ends too, and that ends the request. */
const unlessReset =
  (done: Written): Written =>
  (error) => {
    if (error?.code !== 'EPIPE' && error?.code !== 'ECONNRESET') done(error);
  };

/**
 * A backend may answer an upload and close without reading it. Node destroys a socket at its first failed write, with
 * the answer unread in it. This one is read to its end first.
 */
function readOnAfterReset(socket: Socket): void {
  const [write, writeMany] = [socket._write.bind(socket), socket._writev!.bind(socket)];
  socket._write = (chunk, encoding, done) => write(chunk, encoding, unlessReset(done));
  socket._writev = (chunks, done) => writeMany(chunks, unlessReset(done));
}

const sharedBuffer = Buffer.allocUnsafeSlow(64 * 1024);

/** Node would allocate 64 kB outside the heap for each read. The copy of a small one comes from its pool of buffers. */
const onread: OnReadOpts = {
  buffer: sharedBuffer,
  callback(this: Socket, length) {
    noteCarried(length);
    const chunk = Buffer.allocUnsafe(length);
    sharedBuffer.copy(chunk, 0, 0, length);
    return this.push(chunk);
  },
};

/** undici hands this to both `net.connect` and `tls.connect`, though its types know it only beside a port. */
export const READ_THROUGH_ONE_BUFFER = { onread } as buildConnector.BuildOptions;

/** undici would check the certificate against a request's `Host`, which under `preserveHost` is the client's to choose. */
export function forBackends(connect: buildConnector.connector): buildConnector.connector {
  return (options, connected) =>
    connect({ ...options, servername: undefined }, (...outcome) => {
      if (outcome[1]) readOnAfterReset(outcome[1]);
      connected(...outcome);
    });
}
