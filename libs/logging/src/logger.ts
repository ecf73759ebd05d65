import { type Logger, pino, symbols } from 'pino';
import type { Settings } from '#libs/settings';
import { Fallbacks } from './fallbacks.js';
import { outliveFaults, type Output } from './output.js';

export type { Logger };

/** Drivers hang commands, queries and passwords on their errors, so only these fields are logged. */
function describeError(error: unknown) {
  if (!(error instanceof Error)) return { message: String(error) };
  return { type: error.name, code: (error as NodeJS.ErrnoException).code, message: error.message, stack: error.stack };
}

/** One JSON object a line, on standard output. `mixin` gives further fields for a line. */
export function createLogger(name: string, settings: Pick<Settings, 'WEIR_LOG_LEVEL'>, mixin?: () => object): Logger {
  const logger = pino({
    name,
    mixin,
    level: settings.WEIR_LOG_LEVEL,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
    serializers: { err: describeError },
  });
  outliveFaults(Reflect.get(logger, symbols.streamSym) as Output, (error) => Fallbacks.of(logger).note('log', error));
  return logger;
}
