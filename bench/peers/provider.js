// Stands in for OpenAI's chat endpoint. The request's `max_tokens` is the number of events, and its `seed` the pause between them in ms.
import { createServer } from 'node:http';

const HEAD = {
  id: 'chatcmpl-7f3c9a1b2d4e5f60718293a4b5c6d',
  object: 'chat.completion.chunk',
  created: 1,
  model: 'small',
};
const event = (fields) => `data: ${JSON.stringify({ ...HEAD, ...fields })}\n\n`;
const TOKEN = event({
  choices: [{ index: 0, delta: { content: ' word' }, logprobs: null, finish_reason: null }],
  usage: null,
});

function stream(response, count, pauseMs) {
  let left = count;
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  function next() {
    if (response.destroyed) return;
    response.write(TOKEN);
    if (--left > 0) return void setTimeout(next, pauseMs);
    const usage = { prompt_tokens: 10, completion_tokens: count, total_tokens: 10 + count };
    response.end(`${event({ choices: [], usage })}data: [DONE]\n\n`);
  }
  next();
}

createServer((request, response) => {
  // Both fields are at one end of the body, so that a large one need not be parsed here.
  let [first, last] = ['', ''];
  request.on('data', (chunk) => {
    first ||= chunk.toString('latin1', 0, 300);
    last = (last + chunk.toString('latin1', Math.max(0, chunk.length - 300))).slice(-300);
  });
  request.on('end', () => {
    const field = (name) => Number(new RegExp(`"${name}":(\\d+)`).exec(first + last)?.[1]);
    if (request.method === 'POST') stream(response, field('max_tokens'), field('seed'));
    else response.end();
  });
}).listen({ port: process.env.PORT, host: '127.0.0.1', backlog: 4096 });
