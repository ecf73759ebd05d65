import { expect, test } from '@jest/globals';
import { EventEditor } from './event-editor.js';

const LONG = `data: {"choices":[{"delta":{"content":"${'é'.repeat(100_000)}"}}]}\n\n`;
const WORDS = 'data: {"choices":[{"delta":{"content":"é \\"usage\\""}}]';

test.each(['\n', '\r\n'])('usage is hidden however the chunks fall, and nothing else changes (%j)', (lineEnd) => {
  const given = `: ping\n${WORDS},"usage":null}\n\n${LONG}${WORDS},"usage":{"total_tokens":1}}\n\ndata: {"choices":[],"usage":{}}\n\ndata: [DONE]`;
  const bytes = Buffer.from(given.replaceAll('\n', lineEnd));
  for (const cut of [7, 61, 4096, 70_000, Infinity]) {
    const [editor, shown] = [new EventEditor(true, () => {}), []];
    for (let at = 0; at < bytes.length; at += cut) shown.push(editor.write(bytes.subarray(at, at + cut)));
    const expected = `: ping\n${WORDS}}\n\n${LONG}${WORDS}}\n\ndata: [DONE]`.replaceAll('\n', lineEnd);
    expect(String(Buffer.concat([...shown, editor.end()])) === expected).toBe(true);
  }
});
