import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import { Fallbacks, type Logger } from '#libs/logging';
import { Repeater } from '#libs/pacing';
import { type KeyPair, readKeyPair, type TlsSettings, toKeyPair } from './key-pair.js';

const LOOK_EVERY_MS = 2000;
/** A renewal writes two files, one after the other. */
const SECOND_FILE_MS = 500;
/** How a primary process hands its last good pair to a worker, which may have to start while the files are faulty. */
const HANDED = 'WEIR_TLS_HANDED_PAIR';

export function handedPair(): Pick<KeyPair, 'cert' | 'key'> | undefined {
  return process.env[HANDED] ? (JSON.parse(process.env[HANDED]) as KeyPair) : undefined;
}

/** The certificate that a port shows. It follows its files, so a renewal needs no restart. */
export class Certificate extends Repeater {
  onRenewal: (() => void) | undefined;

  private constructor(
    private readonly settings: TlsSettings,
    private readonly logger: Logger,
    private pair: KeyPair,
  ) {
    super(Fallbacks.of(logger));
    this.repeat('tls-renewal', LOOK_EVERY_MS, () =>
      this.renew().catch(() => sleep(SECOND_FILE_MS).then(() => this.renew())),
    );
  }

  /** Undefined without TLS. */
  static async load(settings: TlsSettings, logger: Logger): Promise<Certificate | undefined> {
    const handed = handedPair();
    const pair = handed ? toKeyPair(handed.cert, handed.key) : await readKeyPair(settings);
    return pair && new Certificate(settings, logger, pair);
  }

  get pem(): string {
    return this.pair.cert;
  }

  /** For the environment of a worker. */
  handOver(): NodeJS.ProcessEnv {
    return { [HANDED]: JSON.stringify({ cert: this.pair.cert, key: this.pair.key }) };
  }

  get expiresAt(): number {
    return this.pair.expiresAt;
  }

  /**
   * Call it last, before the server listens. Every listener for connections then gets the TLS socket, so the server's
   * bounds and timeouts cover the handshake too. An `https` server would give them the raw one.
   */
  protect(server: Server): void {
    const listeners = server.listeners('connection') as ((socket: Socket) => void)[];
    server.removeAllListeners('connection').on('connection', (raw: Socket) => {
      const socket = new TLSSocket(raw, {
        isServer: true,
        secureContext: this.pair.context,
        ALPNProtocols: ['http/1.1', 'http/1.0'],
      });
      // Only TCP can be reset.
      socket.resetAndDestroy = () => (raw.resetAndDestroy(), socket.destroy());
      for (const listener of listeners) listener.call(server, socket);
    });
  }

  private async renew(): Promise<void> {
    const pair = (await readKeyPair(this.settings, this.pair))!;
    if (pair === this.pair) return;
    this.pair = pair;
    this.onRenewal?.();
    this.logger.info({ expiresAt: new Date(pair.expiresAt).toISOString() }, 'took up a new certificate');
  }
}
