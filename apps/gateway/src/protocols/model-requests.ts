import {
  DEFAULT_MAX_OUTPUT_TOKENS,
  findModelApi,
  MAX_FIGURE,
  type ModelApi,
  type Route,
  type Steps,
  usesTokens,
} from '#libs/policy';
import { BYTES_PER_TOKEN } from '../charging/meters/token-usage.js';
import { RequestFault } from '../platform/outcomes.js';
import { BodyFields, operationIn } from './body/body-fields.js';
import { fieldTree } from './body/field-tree.js';
import type { JsonValue } from './body/walk-json.js';
import type { Findings, Message, Protocol, ProtocolRequest } from './protocol.js';

/** What an estimate takes an image for, whose bytes say nothing of its tokens. */
const TOKENS_PER_IMAGE = 2000;

/** Where one endpoint's requests have what matters to their cost. All are dotted paths. */
export interface RequestShape {
  /** The bounds on one answer's output. A request that has none is given the first. */
  bounds?: string[];
  /** In place of the first, where that depends on the model. */
  boundFor?(model: string, route: Route): string;
  leastBound?: number;
  /** How many answers it asks for. The largest counts. */
  answers?: string[];
  /** A list of prompts, each of which gets so many answers. */
  prompts?: string;
  /** What brings input that the body's size does not show. */
  unseen?: string[];
  /** The same, for images within the body. */
  images?: string[];
  /** Each tool's type. The provider runs any but the caller's own, and they bring such input too. */
  toolType?: string;
  /** What the provider adds to the input when there are tools. */
  toolTokens?: number;
  /** Switches for work whose usage Weir would never see. */
  unobserved?: string[];
  /** What would let another model answer than the one that is paid for. */
  otherModels?: string[];
  /** The switch for a stream, and the one that makes a stream report its usage. */
  usageSwitch?: [stream: string, usage: string];
  /** For an endpoint that has its model in the path. */
  modelOf?(route: Route, api: ModelApi): string;
  spellings?: (name: string) => string[];
}

const OWN_TOOLS: unknown[] = ['function', 'custom', 'namespace'];

/** The endpoint of the provider that a route leads to, under any reading of its path. */
export function modelApiOf({ mount, method, readings }: Route): ModelApi | undefined {
  const found = readings.flatMap((reading) => findModelApi(mount?.upstream.protocol, method, reading) ?? []);
  return found.find(usesTokens) ?? found[0];
}

/** A request for which no body is read. */
export const messageWithoutBody = (route: Route): Message => ({
  operation: undefined,
  count: 1,
  isOpenToAll: route.isDeclared && modelApiOf(route)?.work === 'list',
});

function compile(shape: RequestShape) {
  const {
    bounds = [],
    answers = [],
    unseen = [],
    images = [],
    unobserved = [],
    otherModels = [],
    usageSwitch = [],
  } = shape;
  const single = [
    shape.prompts && `${shape.prompts}.0`,
    shape.toolType,
    shape.toolTokens && 'tools',
    !shape.modelOf && 'model',
  ];
  const paths = [bounds, answers, unseen, images, unobserved, otherModels, usageSwitch].flat();
  const tree = fieldTree([...paths, ...single.filter((path) => typeof path === 'string')], shape.spellings);
  return { ...shape, bounds, answers, unobserved, tree, unseen: new Set([...unseen, ...images]), images, otherModels };
}
type Shape = ReturnType<typeof compile>;

/** A token is at least one byte, so the body's size bounds the input that is in it. */
function* readInput(shape: Shape, body: Buffer) {
  const input = { hasUnseen: false, textBytes: body.length, images: 0 };
  const fields = yield* BodyFields.read(body, shape.tree, (path: string, { scalar, from, to }: JsonValue) => {
    if (shape.otherModels.includes(path))
      throw new RequestFault(
        `"${path}" is not allowed here, since another model might answer than the one that you pay for.`,
      );
    input.hasUnseen ||= shape.unseen.has(path) || (path === shape.toolType && !OWN_TOOLS.includes(scalar));
    if (!shape.images.includes(path)) return;
    input.images++;
    input.textBytes -= to - from;
  });
  return { fields, ...input };
}

/** Gives the request a bound if it has none. */
function boundOutput(shape: Shape, fields: BodyFields, model: string, route: Route): number {
  const given = shape.bounds.flatMap((path) => fields.count(path, shape.leastBound) ?? []);
  const bound =
    given.length > 0
      ? Math.max(...given)
      : (route.mount!.operations?.match(model)?.maxOutputTokens ?? DEFAULT_MAX_OUTPUT_TOKENS);
  if (given.length === 0) fields.set(shape.boundFor?.(model, route) ?? shape.bounds[0]!, String(bound));
  // A list of numbers is one prompt, in tokens.
  const isList = shape.prompts && (fields.get(`${shape.prompts}.0`)?.kind ?? 'literal') !== 'literal';
  const answers = Math.max(1, ...shape.answers.map((path) => fields.count(path) ?? 1));
  const most = Math.max(1, bound) * answers * (isList ? fields.get(shape.prompts!)!.size : 1);
  if (most > MAX_FIGURE) throw new RequestFault(`This request could use more than ${MAX_FIGURE} tokens.`);
  return most;
}

function* inspectCall(shape: Shape, api: ModelApi, route: Route, body: Buffer): Steps<Findings> {
  const { fields, hasUnseen, textBytes, images } = yield* readInput(shape, body);
  const operation = shape.modelOf?.(route, api) ?? operationIn(fields.get('model'), 'model');
  if (!usesTokens(api)) return { messages: [{ operation, count: 1, isUnpriced: true }] };
  const background = shape.unobserved.find((path) => fields.isOn(path));
  if (background)
    throw new RequestFault(
      `"${background}" is not allowed here, since the work would end after its answer. Stream it instead.`,
    );

  const seen = body.length + (fields.get('tools')?.size ? (shape.toolTokens ?? 0) : 0);
  const mostInput = Math.max(seen, (hasUnseen && route.mount!.operations?.match(operation)?.maxInputTokens) || 0);
  const likelyInput = Math.min(mostInput, Math.ceil(textBytes / BYTES_PER_TOKEN) + images * TOKENS_PER_IMAGE);
  const mostOutput = api.work === 'generate' ? boundOutput(shape, fields, operation, route) : 0;
  const [stream, usage] = shape.usageSwitch ?? [];
  const hidesUsage = stream !== undefined && fields.isOn(stream) && !fields.isOn(usage!);
  if (hidesUsage) fields.set(usage!, 'true');
  return {
    messages: [{ operation, count: 1 }],
    model: { mostInput, likelyInput, mostOutput },
    edits: fields.edits,
    hidesUsage,
    hasUnseenInput: hasUnseen,
  };
}

/** The part of a protocol that all providers of models share. `shapes` are by the names of their endpoints. */
export function readingModels(shapes: Record<string, RequestShape>): Pick<Protocol, 'readsBody' | 'inspect'> {
  const compiled = new Map(Object.entries(shapes).map(([name, shape]) => [name, compile(shape)]));
  return {
    readsBody: ({ route }) => compiled.has(modelApiOf(route)?.name ?? ''),
    *inspect({ route }: ProtocolRequest, body) {
      const api = modelApiOf(route)!;
      return body
        ? yield* inspectCall(compiled.get(api.name)!, api, route, body)
        : { messages: [messageWithoutBody(route)] };
    },
  };
}
