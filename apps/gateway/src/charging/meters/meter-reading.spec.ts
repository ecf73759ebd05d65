import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { EventStream } from './event-stream.js';
import { JsonScanner, pathTree, TEXT } from './json-scanner.js';
import { MeterReading } from './meter-reading.js';

const RUNS = { seed: 20_261_221, numRuns: 300 };
const [JSON_TYPE, EVENTS] = ['application/json', 'text/event-stream; charset=utf-8'];
const LOOKALIKE = '"usage": {"total_tokens": 1}}\n\ndata: {"usage":{"total_tokens":2}}\n\n\\';
const events = (...data) =>
  data.map((each) => `event: x\ndata: ${typeof each === 'string' ? each : JSON.stringify(each)}\n\n`).join('');

async function read(body, { from = 'llm', type = JSON_TYPE, headers = [], cut = Infinity, isWhole = true } = {}) {
  const reading = new MeterReading({ tokens: { from, estimate: 500 } });
  const bytes = Buffer.from(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body));
  reading.begin(200, ['Content-Type', type, ...headers]);
  for (let at = 0; at < bytes.length; at += cut) reading.write(bytes.subarray(at, at + cut));
  if (isWhole) reading.complete();
  const [{ amount, outcome }] = await reading.figures();
  return outcome === 'read' ? amount : `${outcome} ${amount}`;
}

const ANTHROPIC = [
  { type: 'message_start', message: { usage: { input_tokens: 20, cache_read_input_tokens: 7, output_tokens: 1 } } },
  { type: 'content_block_delta', delta: { text: LOOKALIKE } },
  { type: 'message_delta', usage: { input_tokens: null, output_tokens: 15 } },
  { type: 'message_stop' },
];
const OPENAI = [
  { choices: [{ delta: { content: LOOKALIKE } }], usage: null },
  { choices: [], usage: { total_tokens: 42 } },
  '[DONE]',
];
const GEMINI = [{ usageMetadata: { totalTokenCount: 9 } }, { usageMetadata: { totalTokenCount: 42 } }];
const ANSWERS = [
  [
    'OpenAI',
    JSON_TYPE,
    { choices: [{ usage: { total_tokens: 3 }, text: LOOKALIKE }], usage: { prompt_tokens: 2, total_tokens: 42 } },
  ],
  ['OpenAI, streamed', EVENTS, events(...OPENAI)],
  [
    'OpenAI Responses, streamed',
    EVENTS,
    events(
      { response: { usage: null } },
      { type: 'response.completed', response: { usage: { input_tokens: 2, total_tokens: 42 } } },
    ),
  ],
  [
    'Anthropic',
    JSON_TYPE,
    {
      content: [{ input: { usage: { total_tokens: 1 } } }],
      usage: {
        input_tokens: 20,
        output_tokens: 15,
        cache_creation_input_tokens: 7,
        cache_read_input_tokens: null,
        cache_creation: { input_tokens: 7 },
      },
    },
  ],
  ['Anthropic, streamed', EVENTS, events(...ANTHROPIC)],
  ['Gemini, streamed', EVENTS, `\uFEFF: hello\r\n\r\n${events(...GEMINI).replaceAll('\n', '\r\n')}`],
  ['Gemini, as an array', JSON_TYPE, JSON.stringify(GEMINI, null, 2)],
  [
    'Anthropic, with a compaction that its own counts leave out',
    JSON_TYPE,
    {
      usage: {
        input_tokens: 5,
        output_tokens: 2,
        iterations: [
          { input_tokens: 1, cache_read_input_tokens: 30, output_tokens: 4 },
          { input_tokens: 5, output_tokens: 2 },
        ],
      },
    },
  ],
  [
    'Anthropic, with iterations as running totals',
    EVENTS,
    events(
      { message: { usage: { input_tokens: 5, iterations: [{ input_tokens: 30 }] } } },
      { usage: { output_tokens: 2, iterations: [{ input_tokens: 35 }, { input_tokens: 5, output_tokens: 2 }] } },
    ),
  ],
  ['a Gemini embedding', JSON_TYPE, { embeddings: [], usageMetadata: { promptTokenCount: 42 } }],
  [
    'Gemini Interactions',
    EVENTS,
    events({ event_type: 'interaction.completed', interaction: { usage: { total_tokens: 42 } } }),
  ],
  ['Groq, streamed', EVENTS, events({ x_groq: { usage: { total_tokens: 42 } } }, '[DONE]')],
  ['Bedrock Converse', JSON_TYPE, { usage: { inputTokens: 40, outputTokens: 2, totalTokens: 42 } }],
  ["Ollama's own API", 'application/x-ndjson', '{"done":false}\n{"done":true,"prompt_eval_count":40,"eval_count":2}'],
  [
    'Cohere',
    JSON_TYPE,
    { usage: { billed_units: { input_tokens: 40, output_tokens: 2 }, tokens: { input_tokens: 99 } } },
  ],
  ['lines of JSON', 'application/x-ndjson', GEMINI.map((line) => JSON.stringify(line)).join('\n')],
  [
    'an event on several lines, after one that is no JSON',
    EVENTS,
    'data: {"a\n\ndata: {"usage":\ndata:{"total_tokens": 4.2e1}}\n\n',
  ],
];

describe.each(ANSWERS)('%s', (_, type, body) => {
  const text = typeof body === 'string' ? body : JSON.stringify(body);

  test('gives its total however the chunks fall', async () => {
    for (const cut of [1, 2, 3, 7, 64, Infinity]) expect(await read(text, { type, cut })).toBe(42);
  });

  test('and when it is compressed', async () => {
    for (const [encoding, pack] of [
      ['gzip', gzipSync],
      ['deflate', deflateSync],
      ['deflate', deflateRawSync],
      ['BR', brotliCompressSync],
    ])
      expect(await read(pack(text), { type, cut: 5, headers: ['Content-Encoding', encoding] })).toBe(42);
  });
});

test.each([
  [0, 0],
  [0.2, 1],
  [-5, 'invalid 500'],
  [1e15, 'invalid 500'],
  ['42', 'invalid 500'],
  [{ total_tokens: 1 }, 'invalid 500'],
  [true, 'invalid 500'],
  [null, 'missing 500'],
])('a figure of %j gives %s', async (figure, expected) => {
  expect(await read({ usage: { total_tokens: figure } })).toBe(expected);
  expect(await read({ a: [0, { b: figure }] }, { from: 'json:a.1.b' })).toBe(expected);
});

test('a hang-up costs the estimate, or what had been used if that is more, unless the last event had come', async () => {
  const cutOff = (...data) => read(events(...data), { type: EVENTS, isWhole: false });
  expect(await cutOff(...ANTHROPIC.slice(0, 2))).toBe('missing 500');
  expect(await cutOff({ message: { usage: { input_tokens: 9000 } } })).toBe('missing 9000');
  expect([await cutOff(...ANTHROPIC), await cutOff(...OPENAI)]).toEqual([42, 42]);
  expect(await read('x'.repeat(700), { from: 'response-bytes', isWhole: false })).toBe('missing 700');
});

test('input and output can be counted apart', async () => {
  const parts = async (body, type) => [
    await read(body, { from: 'llm-input', type }),
    await read(body, { from: 'llm-output', type }),
  ];
  expect(await parts(events(...ANTHROPIC), EVENTS)).toEqual([27, 15]);
  // Reasoning that only the total has, and a proxy that gives the cache under both providers' names.
  expect(await parts({ usage: { prompt_tokens: 10, completion_tokens: 2, total_tokens: 42 } })).toEqual([10, 32]);
  expect(
    await parts({ usage: { prompt_tokens: 40, completion_tokens: 2, total_tokens: 42, cache_read_input_tokens: 30 } }),
  ).toEqual([40, 2]);
  expect(await parts({ usage: { total_tokens: 42 } })).toEqual(['missing 500', 'missing 500']);
});

test('plain text, a damaged copy and an unknown encoding leave the estimate', async () => {
  const body = { usage: { total_tokens: 1 } };
  expect(await read(body, { type: 'text/plain' })).toBe('missing 500');
  for (const encoding of ['gzip', 'zstd', 'constructor'])
    expect(await read(body, { headers: ['Content-Encoding', encoding] })).toBe('missing 500');
});

test('a header is a number once, and is not passed on', async () => {
  const from = 'header:X-Credits';
  const given = (...values) =>
    read('', { from, headers: values.flatMap((value) => ['x-credits', value]), isWhole: false });
  expect([
    await given(' 7 '),
    await given('0'),
    await given('1', '2'),
    await given('1e3'),
    await given(''),
    await given(),
  ]).toEqual([7, 0, 'invalid 500', 'invalid 500', 'invalid 500', 'missing 500']);
  expect(new MeterReading({ credits: { from } }).begin(200, ['a', '1', 'X-CREDITS', '7'])).toEqual(['a', '1']);
});

test('a backend is asked only for encodings that can be read', () => {
  const headers = ['Accept-Encoding', 'zstd, gzip;q=0.5, *', 'accept-encoding', 'zstd'];
  new MeterReading({ tokens: { from: 'llm' } }).narrowEncodings(headers);
  expect(headers).toEqual(['Accept-Encoding', 'gzip;q=0.5', 'accept-encoding', 'identity']);
});

test('the scanner finds what JSON.parse finds, in any document', () => {
  const name = fc.constantFrom('a', 'b', '0', '"a"', 'a\\', '}');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.integer(),
      name,
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(name, tie('value')),
    ),
  }));
  const property = (document, steps, cut, indent) => {
    const found = [];
    const scanner = new JsonScanner(pathTree([['it', steps]]), (_, each) => found.push(each));
    const bytes = Buffer.from(JSON.stringify(document, null, indent));
    for (let at = 0; at < bytes.length; at += cut) scanner.write(bytes.toString('latin1', at, at + cut));
    const expected = steps.reduce((parent, step) => (typeof parent === 'object' ? parent[step] : undefined), document);
    expect(found).toEqual(expected === undefined ? [] : [typeof expected === 'object' ? undefined : expected]);
  };
  const steps = fc.array(fc.constantFrom('a', 'b', '0'), { minLength: 1, maxLength: 2 });
  fc.assert(
    fc.property(fc.dictionary(name, value, { minKeys: 3 }), steps, fc.integer({ min: 1, max: 9 }), fc.nat(2), property),
    RUNS,
  );
});

test("each event's text is measured in bytes as it was sent, whatever its escapes, its line ends and the cuts", () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'é', '"', '\\', '\n', '}'), maxLength: 8 });
  const property = (texts, lineEnd, cut) => {
    const found = [];
    const tree = pathTree([[TEXT, ['delta']]]);
    const newScanner = () => new JsonScanner(tree, (_, bytes) => found.push(bytes));
    const stream = new EventStream(newScanner, () => found.push('done'));
    const data = texts.map((delta) => `{"other":${JSON.stringify([delta])},\ndata:"delta":${JSON.stringify(delta)}}`);
    const bytes = Buffer.from(events(...data, '[DONE] not yet', '[DONE]').replaceAll('\n', lineEnd));
    for (let at = 0; at < bytes.length; at += cut) stream.write(bytes.toString('latin1', at, at + cut));
    expect(found).toEqual([...texts.map((each) => Buffer.byteLength(JSON.stringify(each)) - 2), 'done']);
  };
  const lineEnd = fc.constantFrom('\n', '\r\n', '\r');
  fc.assert(fc.property(fc.array(text), lineEnd, fc.integer({ min: 1, max: 40 }), property), RUNS);
});
