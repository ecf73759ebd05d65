import { diag, DiagLogLevel } from '@opentelemetry/api';
import { getNumberFromEnv, getStringFromEnv, setGlobalErrorHandler } from '@opentelemetry/core';
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  BatchSpanProcessor,
  ParentBasedSampler,
  type Sampler,
  type SpanExporter,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import type { Fallbacks } from '#libs/logging';
import { Tracer } from './tracer.js';

const MAX_ATTRIBUTE_LENGTH = 256;

function chooseSampler(): Sampler {
  const name = getStringFromEnv('OTEL_TRACES_SAMPLER') ?? 'parentbased_always_on';
  const ratio = Number(getStringFromEnv('OTEL_TRACES_SAMPLER_ARG') ?? 1);
  const root = new Map<string, Sampler>([
    ['always_on', new AlwaysOnSampler()],
    ['always_off', new AlwaysOffSampler()],
    ['traceidratio', new TraceIdRatioBasedSampler(ratio)],
  ]).get(name.replace(/^parentbased_/, ''));
  if (!root)
    throw new Error('OTEL_TRACES_SAMPLER must be always_on, always_off or traceidratio, perhaps after parentbased_');
  if (name.endsWith('ratio') && !(ratio >= 0 && ratio <= 1))
    throw new Error('OTEL_TRACES_SAMPLER_ARG must be a number from 0 to 1');
  return name.startsWith('parentbased_') ? new ParentBasedSampler({ root }) : root;
}

/** The exporters read the endpoint, headers, timeout, compression and certificates from the environment themselves. */
async function chooseExporter(endpoint: string): Promise<SpanExporter> {
  const protocol =
    getStringFromEnv('OTEL_EXPORTER_OTLP_TRACES_PROTOCOL') ?? getStringFromEnv('OTEL_EXPORTER_OTLP_PROTOCOL');
  if (!/^https?:\/\//i.test(endpoint) || !URL.canParse(endpoint))
    throw new Error('OTEL_EXPORTER_OTLP_ENDPOINT must be a URL such as http://127.0.0.1:4318');
  if (!protocol || protocol === 'http/json')
    return new (await import('@opentelemetry/exporter-trace-otlp-http')).OTLPTraceExporter();
  if (protocol === 'http/protobuf')
    return new (await import('@opentelemetry/exporter-trace-otlp-proto')).OTLPTraceExporter();
  throw new Error('OTEL_EXPORTER_OTLP_PROTOCOL must be http/json or http/protobuf, which collectors take on port 4318');
}

export async function createTracer(serviceName: string, endpoint: string, fallbacks: Fallbacks): Promise<Tracer> {
  const sampler = chooseSampler();
  const note = (cause: unknown) => fallbacks.note('tracing', cause);
  const ignore = () => {};
  setGlobalErrorHandler(note);
  // The SDK tells of a full queue only here. Its other warnings may quote a caller's headers, or the collector's.
  const warn = (message: string) => /^Dropped \d+ spans/.test(message) && note(message);
  diag.setLogger({ error: ignore, warn, info: ignore, debug: ignore, verbose: ignore }, DiagLogLevel.WARN);
  const processor = new BatchSpanProcessor({
    exporter: await chooseExporter(endpoint),
    scheduledDelayMillis: getNumberFromEnv('OTEL_BSP_SCHEDULE_DELAY'),
    exportTimeoutMillis: getNumberFromEnv('OTEL_BSP_EXPORT_TIMEOUT'),
    maxQueueSize: getNumberFromEnv('OTEL_BSP_MAX_QUEUE_SIZE'),
    maxExportBatchSize: getNumberFromEnv('OTEL_BSP_MAX_EXPORT_BATCH_SIZE'),
  });
  const resource = defaultResource()
    .merge(resourceFromAttributes({ 'service.name': serviceName }))
    .merge(detectResources({ detectors: [envDetector] }));
  const spanLimits = { attributeValueLengthLimit: MAX_ATTRIBUTE_LENGTH };
  return new Tracer(new TracerProvider({ sampler, resource, spanLimits, spanProcessors: [processor] }), note);
}
