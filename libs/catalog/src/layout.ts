import { KEY_PREFIX, Script } from '#libs/redis';

/**
 * The catalog is one hash, with its version among its fields, so a read learns in one step whether a missing entry is
 * really unknown or Redis has lost everything. One hash tag lets a script change it and announce the change together.
 */
const PREFIX = `${KEY_PREFIX}{catalog}:`;
export const ENTRIES_KEY = `${PREFIX}entries`;
/** A stream: the message with id `<version>-0` lists the names of the entries which that version changed. */
export const CHANGES_KEY = `${PREFIX}changes`;
/** A hash: each gateway's last report. */
export const GATEWAYS_KEY = `${PREFIX}gateways`;
export const CATALOG_KEYS = [ENTRIES_KEY, CHANGES_KEY, GATEWAYS_KEY];
export const VERSION_FIELD = 'version';

/** A gateway reports at least this often. */
export const HEARTBEAT_MS = 500;
/** A gateway that has not reported for this long asks Redis before it uses its cache again. */
export const TRUST_MS = 1500;
/** A write waits for every gateway that has reported within this time. Longer than `TRUST_MS`, so none is missed. */
export const LIVE_MS = 5000;

/** A gateway that stopped reporting without signing off may still be serving, so it is remembered this long. */
export const SILENT_MS = 3_600_000;

export const catalogScript = (name: string) => Script.fromFiles(new URL('./lua/', import.meta.url), 'prelude', name);
