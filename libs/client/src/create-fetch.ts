import { Call } from './call.js';
import { Lane } from './lane.js';
import { type FetchOptions, withDefaults } from './options.js';

/** Past this many origins, keys and scopes, the idle one that was used longest ago is forgotten. */
const MAX_LANES = 1000;

/** A `fetch` that keeps within the server's rate limit, and tries a refused call again when it may pass. */
export function createFetch(given: FetchOptions = {}): typeof fetch {
  const options = withDefaults(given);
  const lanes = new Map<string, Lane>();

  function laneFor(request: Request): Lane {
    const name = options.laneOf(request);
    const lane = lanes.get(name) ?? new Lane();
    lanes.delete(name);
    for (const [oldName, old] of lanes) {
      if (lanes.size < MAX_LANES) break;
      lanes.delete(oldName);
      if (old.isIdle) continue;
      lanes.set(oldName, old);
      break;
    }
    lanes.set(name, lane);
    return lane;
  }

  return async (input, init) => {
    // As with `fetch`, the URL, headers and body are taken now, whatever the caller does to them while the call waits.
    const request = new Request(input, init);
    // The caller's own signal goes on to `fetch`. In Node a copy stops following it once its request is collected.
    const signal = init?.signal === undefined && input instanceof Request ? input.signal : init?.signal;
    return new Call(request, { ...init, signal }, laneFor(request), options).run();
  };
}
