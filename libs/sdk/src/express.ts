import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Admission, Gate, type Refusal, type WeirOptions } from './middleware/gate.js';
import { decideParsed, type FrameworkRequest, letIn, refuse, setHeaders } from './middleware/node-http.js';
import type { WeirCall } from './middleware/weir-call.js';

export type { WeirCall, WeirOptions };

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- how Express's own types are extended
  namespace Express {
    interface Request {
      /** Absent on a request that was skipped, or has not passed `weir()`. */
      weir: WeirCall;
    }
  }
}

type PlainRequest = IncomingMessage & FrameworkRequest & { path: string };

/** `app.use(weir({ url, token }))` */
export function weir<Request extends FrameworkRequest = PlainRequest>(options: WeirOptions<Request>) {
  const gate = new Gate(options);
  const middleware = (request: Request, response: ServerResponse, next: (error?: unknown) => void): void => {
    if (gate.skips(request)) return next();
    const conclude = (verdict: Refusal | Admission) => {
      if (verdict.kind === 'refused') return refuse(response, verdict);
      setHeaders(response, verdict.headers);
      if (letIn(request, response, verdict)) next();
    };
    decideParsed(gate, request, undefined, conclude, next);
  };
  return Object.assign(middleware, { close: () => gate.close() });
}
