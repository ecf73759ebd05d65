import { Fallbacks, type Logger } from '#libs/logging';
import type { Tracer } from './tracer.js';

export type { Parent, Span, Tracer } from './tracer.js';

const setting = (name: string) => process.env[name]?.trim() || undefined;

/** Undefined unless a collector is named, and then nothing of OpenTelemetry is loaded. */
export async function startTracing(app: 'gateway' | 'admin', logger: Logger): Promise<Tracer | undefined> {
  const endpoint = setting('OTEL_EXPORTER_OTLP_TRACES_ENDPOINT') ?? setting('OTEL_EXPORTER_OTLP_ENDPOINT');
  const isOff = setting('OTEL_SDK_DISABLED')?.toLowerCase() === 'true' || setting('OTEL_TRACES_EXPORTER') === 'none';
  if (!endpoint || isOff) return undefined;
  const fallbacks = Fallbacks.of(logger);
  try {
    return await (await import('./provider.js')).createTracer(`weir-${app}`, endpoint, fallbacks);
  } catch (error) {
    // Platforms set these variables for every program that they run, so a value that Weir cannot use must not stop it.
    return void fallbacks.note('tracing', `tracing is off: ${(error as Error).message}`);
  }
}
