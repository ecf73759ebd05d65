import { binaries } from './binaries.js';
import { afterFile, scratchFolder } from './scratch.js';

/** Starts a store and gives the handles that fault tests need. A restart keeps its folder, port and password. */
export async function controlStore(name: string, start, options) {
  const folder = options.folder ?? scratchFolder(name);
  let store = await start({ ...options, folder, binaries });
  const { url, port, password } = store;
  const stop = () => store.server.stop();
  afterFile(stop);
  return {
    url,
    port,
    password,
    folder,
    get pid() {
      return store.server.pid;
    },
    stop,
    signal: (signal: NodeJS.Signals) => store.server.signal(signal),
    async kill() {
      store.server.signal('SIGKILL');
      await store.server.exited;
    },
    async restart({ args = options.args } = {}) {
      await stop();
      store = await start({ folder, binaries, port, args });
    },
  };
}
