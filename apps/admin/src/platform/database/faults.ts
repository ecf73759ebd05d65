import { PostgresSilentError } from './watchdog.js';

interface Fault {
  code?: unknown;
  kind?: unknown;
  originalCode?: unknown;
  syscall?: unknown;
  message?: unknown;
  cause?: Fault;
  meta?: { driverAdapterError?: Fault };
}

/** Prisma's codes for lost connections and timeouts, then SQLSTATEs for those, shutdowns, full disks and standbys. */
const OUTAGE_CODE = /^(P10\d\d|P2024|P2028|P2034|P2037|08...|25006|25P03|28...|3D000|40...|53...|57...|ECONN\w+)$/;
const OUTAGE_KIND = /^(DatabaseNotReachable|ConnectionClosed|SocketTimeout|TlsConnectionError)$/;
/** pg gives these no code. */
const OUTAGE_MESSAGE = /Connection terminated|not queryable|when trying to connect|Postgres does not answer/;

/** Prisma wraps the driver's error in different ways, depending on where it struck. */
function causesOf(error: unknown): Fault[] {
  if (typeof error !== 'object' || error === null) return [];
  const fault = error as Fault;
  return [fault, ...causesOf(fault.meta?.driverAdapterError ?? fault.cause)];
}

export function isDatabaseOutage(error: unknown): boolean {
  return causesOf(error).some(
    (fault) =>
      fault instanceof PostgresSilentError ||
      /^(connect|getaddrinfo|read|write)$/.test(String(fault.syscall)) ||
      OUTAGE_CODE.test(String(fault.originalCode ?? fault.code)) ||
      OUTAGE_KIND.test(String(fault.kind)) ||
      OUTAGE_MESSAGE.test(String(fault.message)),
  );
}

export function isReadOnly(error: unknown): boolean {
  return causesOf(error).some((fault) => fault.originalCode === '25006');
}

export function isUniqueViolation(error: unknown): boolean {
  return causesOf(error).some((fault) => fault.code === 'P2002' || fault.originalCode === '23505');
}

/** Postgres cannot store these values, however often it is asked: they are invalid, or too large. */
export function isRefusedData(error: unknown): boolean {
  return causesOf(error).some((fault) => /^(22|23|54)...$/.test(String(fault.originalCode)));
}

export function isStatementTimeout(error: unknown): boolean {
  return causesOf(error).some((fault) => fault.originalCode === '57014');
}
