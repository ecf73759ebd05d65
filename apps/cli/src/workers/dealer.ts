import cluster, { type Worker } from 'node:cluster';
import { createServer, type Server, type Socket } from 'node:net';
import type { PortName } from '#apps/gateway';
import { descriptorLimit, listen, type Settings, SOCKET_OPTIONS } from '#libs/settings';
import type { ConnectionMessage, GatewayUrls, WorkerMessage } from './messages.js';

/** As many as the kernel's own queue holds, if this process has descriptors for them. */
const MAX_WAITING = Math.min(4096, descriptorLimit() / 2);

interface Player {
  /** It has had a catalog. */
  isWarm: boolean;
  /** The connection that it has not yet confirmed. Meanwhile it gets no other, so a frozen worker holds up only one. */
  inHand: Socket | undefined;
}

/**
 * Accepts connections and hands them to the workers in turn. Node's cluster would do that too, but it leaves a connection
 * hanging if its worker dies or stops just then, and cannot pass over a worker that started while Redis was away.
 */
export class Dealer {
  /** In the order of their turns. */
  private readonly players = new Map<Worker, Player>();
  private readonly waiting: { port: PortName; socket: Socket }[] = [];
  private readonly servers: Server[] = [];

  constructor() {
    cluster.on('message', (worker, message: WorkerMessage) => this.hear(worker, message));
    cluster.on('disconnect', (worker) => this.remove(worker));
    cluster.on('exit', (worker) => this.remove(worker));
  }

  async listen(settings: Settings): Promise<GatewayUrls> {
    const url = await listen(this.serverFor('gateway'), settings, 'WEIR_GATEWAY_PORT');
    return { url, opsUrl: await listen(this.serverFor('ops'), settings, 'WEIR_OPS_PORT') };
  }

  close(): void {
    for (const server of this.servers.splice(0)) server.close();
    for (const { socket } of this.waiting.splice(0)) socket.resetAndDestroy();
  }

  private serverFor(port: PortName): Server {
    const server = createServer({ ...SOCKET_OPTIONS, pauseOnConnect: true }, (socket) => {
      // The client sees it too.
      socket.on('error', () => {});
      if (this.waiting.length >= MAX_WAITING) return void socket.resetAndDestroy();
      this.waiting.push({ port, socket });
      this.deal();
    });
    this.servers.push(server);
    return server;
  }

  private hear(worker: Worker, { type }: WorkerMessage): void {
    if (type === 'weir:listening' && worker.isConnected())
      this.players.set(worker, { isWarm: false, inHand: undefined });
    const player = this.players.get(worker);
    if (!player) return;
    if (type === 'weir:stopping') return this.remove(worker);
    if (type === 'weir:warm') player.isWarm = true;
    if (type === 'weir:accepted') this.letGo(player);
    this.deal();
  }

  private remove(worker: Worker): void {
    this.letGo(this.players.get(worker));
    this.players.delete(worker);
    this.deal();
  }

  /** Closes this process's copy. If the worker has none, that ends the connection, rather than leave it hanging. */
  private letGo(player: Player | undefined): void {
    player?.inHand?.destroy();
    if (player) player.inHand = undefined;
  }

  private deal(): void {
    if (this.players.size === 0) for (const { socket } of this.waiting.splice(0)) socket.resetAndDestroy();
    const anyIsWarm = [...this.players.values()].some((player) => player.isWarm);
    for (const [worker, player] of [...this.players]) {
      if (player.inHand || (anyIsWarm && !player.isWarm)) continue;
      const { port, socket } = this.waiting.shift() ?? {};
      if (!port || !socket) return;
      player.inHand = socket;
      this.players.delete(worker);
      this.players.set(worker, player);
      const message: ConnectionMessage = { type: 'weir:connection', port };
      worker.send(message, socket, { keepOpen: true }, (error) => error && this.remove(worker));
    }
  }
}
