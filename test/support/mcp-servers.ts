import { randomUUID } from 'node:crypto';
import { Client as Client2, StreamableHTTPClientTransport as Transport2 } from '@modelcontextprotocol/client';
import { toNodeHandler } from '@modelcontextprotocol/node';
import { Client as Client1 } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport as Transport1 } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { McpServer as Server1 } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { createMcpHandler, McpServer as Server2 } from '@modelcontextprotocol/server';
import { startBackend } from './backend.js';

const INFO = { name: 'test', version: '1.0.0' };

/** Each tool reports progress, if it is asked to, and answers with its own name. */
function withTools(server, ran) {
  for (const name of ['search', 'fetchPage', 'erase']) {
    server.registerTool(name, {}, async (context) => {
      const [meta, notify] = context.mcpReq
        ? [context.mcpReq._meta, context.mcpReq.notify]
        : [context._meta, context.sendNotification];
      if (meta?.progressToken !== undefined)
        await notify({ method: 'notifications/progress', params: { progressToken: meta.progressToken, progress: 1 } });
      ran.push(name);
      return { content: [{ type: 'text', text: name }] };
    });
  }
  return server;
}

/** The official server of a major version. `ran` has the tools that were run. The first keeps `sessions`. */
export async function startMcpServer(version) {
  const [ran, sessions] = [[], new Map()];
  async function serveSession(request, response) {
    let session = sessions.get(request.headers['mcp-session-id']);
    if (!session) {
      const transport = new StreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        onsessioninitialized: (id) => void sessions.set(id, session),
        onsessionclosed: (id) => void sessions.delete(id),
      });
      session = { transport, server: withTools(new Server1(INFO), ran) };
      await session.server.connect(transport);
    }
    await session.transport.handleRequest(request, response);
  }
  const serve = version === 1 ? serveSession : toNodeHandler(createMcpHandler(() => withTools(new Server2(INFO), ran)));
  const backend = await startBackend((request, response) => serve(request, response), { readBody: false });
  return { ...backend, ran, sessions };
}

export async function connectMcpClient(version, url, secret, options = {}) {
  const [Client, Transport] = version === 1 ? [Client1, Transport1] : [Client2, Transport2];
  const transport = new Transport(new URL(url), { requestInit: { headers: { authorization: `Bearer ${secret}` } } });
  const client = new Client(INFO, options);
  await client.connect(transport);
  const call = (name, callOptions = undefined) =>
    client.callTool({ name, arguments: {} }, ...(version === 1 ? [undefined, callOptions] : [callOptions])).then(
      ({ content }) => content[0].text,
      ({ code, data, message }) => ({ code, data, message }),
    );
  return { client, transport, call };
}
