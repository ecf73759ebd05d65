// Only Nest's types are imported, so that this loads beside any version of it, from ESM or CommonJS.
import type { ServerResponse } from 'node:http';
import type { CanActivate, DynamicModule, ExecutionContext, FactoryProvider } from '@nestjs/common';
import type { CallDetails } from './checks/types.js';
import { type Admission, Gate, type Refusal, type WeirOptions } from './middleware/gate.js';
import {
  decideParsed,
  type FastifyReplyLike,
  type FrameworkRequest,
  letIn,
  refuse,
  refuseInFastify,
  setHeaders,
} from './middleware/node-http.js';
import type { WeirCall } from './middleware/weir-call.js';

export type { WeirCall, WeirOptions };

/** By handler or controller. */
const marks = new WeakMap<object, false | CallDetails>();

const marking =
  (mark: false | CallDetails): ClassDecorator & MethodDecorator =>
  (target: object, _name?: unknown, descriptor?: PropertyDescriptor) =>
    void marks.set((descriptor?.value as object | undefined) ?? target, mark);

/** Weir is not asked about this route, or this controller's routes. */
export const SkipWeir = () => marking(false);

/** What a call to this route costs, and the estimates for its meters. */
export const WeirCost = (cost: number, units?: CallDetails['units']) => marking({ cost, ...(units && { units }) });

export class WeirGuard<Request extends FrameworkRequest = FrameworkRequest> implements CanActivate {
  private readonly gate: Gate<Request>;

  constructor(options: WeirOptions<Request>) {
    this.gate = new Gate(options);
  }

  /** A refusal is sent from here and its promise is left open, so that no exception filter rewords it. */
  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const mark = marks.get(context.getHandler()) ?? marks.get(context.getClass());
    if (mark === false) return true;
    if (context.getType() !== 'http')
      throw new Error(`WeirGuard checks only HTTP routes. Mark ${context.getClass().name} with @SkipWeir().`);
    const request = context.switchToHttp().getRequest<Request>();
    const reply = context.switchToHttp().getResponse<ServerResponse | FastifyReplyLike>();
    if (this.gate.skips(request)) return true;
    return new Promise((resolve, reject) => {
      const conclude = (verdict: Refusal | Admission) => {
        if (verdict.kind === 'refused')
          return 'raw' in reply ? refuseInFastify(reply, verdict) : refuse(reply, verdict);
        const response = 'raw' in reply ? reply.raw : reply;
        setHeaders(response, verdict.headers);
        if (letIn(request, response, verdict)) resolve(true);
      };
      decideParsed(this.gate, request, mark, conclude, reject);
    });
  }

  onApplicationShutdown(): Promise<void> {
    return this.gate.close();
  }
}

interface AsyncOptions<Request> extends Pick<DynamicModule, 'imports'>, Pick<FactoryProvider, 'inject'> {
  useFactory(this: void, ...injected: never[]): WeirOptions<Request> | Promise<WeirOptions<Request>>;
}

/** `imports: [WeirModule.forRoot({ url, token })]` puts every route under the guard. */
export class WeirModule {
  static forRoot<Request extends FrameworkRequest = FrameworkRequest>(options: WeirOptions<Request>): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync<Request extends FrameworkRequest = FrameworkRequest>({
    imports,
    inject,
    useFactory,
  }: AsyncOptions<Request>): DynamicModule {
    const makeGuard = async (...injected: never[]) => new WeirGuard(await useFactory(...injected));
    return { module: WeirModule, imports, providers: [{ provide: 'APP_GUARD', inject, useFactory: makeGuard }] };
  }
}
