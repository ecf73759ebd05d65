import { createHmac } from 'node:crypto';
import { promisify } from 'node:util';
import { deflate, inflate } from 'node:zlib';
import { UnprocessableEntityException } from '@nestjs/common';
import { DAY } from '#libs/policy';
import { Sealer } from '#libs/sealing';
import type { Queries } from '../database/database.js';

export const ANSWERS_KEPT_MS = DAY;

export interface Answer {
  status: number;
  body: unknown;
}

interface Repeatable {
  tenantId: string;
  /** The caller's token and its `Idempotency-Key`. The stores have neither. */
  secret: string;
  /** Equal for the same method, URL and body. */
  content: (string | Buffer)[];
  /** The route's status for a success. */
  status: number;
}

const keptSince = () => new Date(Date.now() - ANSWERS_KEPT_MS);

/** One sending of a request with an `Idempotency-Key`. Its answer is stored in the transaction of its write, so that a crash leaves both or neither. */
export class Attempt {
  private readonly id: string;
  private readonly fingerprint: string;
  private readonly sealer: Sealer;

  private constructor(
    private readonly request: Repeatable,
    names: { id: string; fingerprint: string },
    private readonly answerOf: (result: never) => unknown,
  ) {
    [this.id, this.fingerprint, this.sealer] = [names.id, names.fingerprint, new Sealer([request.secret])];
  }

  static of(request: Repeatable): Attempt {
    const digest = (parts: (string | Buffer)[]) =>
      parts.reduce((mac, part) => mac.update(part), createHmac('sha256', request.secret)).digest('base64url');
    const names = { id: digest([`id ${request.tenantId}`]), fingerprint: digest(request.content) };
    return new Attempt(request, names, (result) => result);
  }

  /** For a route whose answer is not the result of its write. Undefined says that the write is safe to run again, and the answer comes later. */
  answering<Result>(answerOf: (result: Result) => unknown): Attempt {
    return new Attempt(this.request, { id: this.id, fingerprint: this.fingerprint }, answerOf);
  }

  /** The first answer, if there is one. Throws a 422 if that was to another request. */
  async find(db: Queries): Promise<Answer | undefined> {
    const kept = await db.keptAnswer.findFirst({ where: { id: this.id, createdAt: { gt: keptSince() } } });
    if (kept && kept.fingerprint !== this.fingerprint) {
      throw new UnprocessableEntityException(
        'This Idempotency-Key was used for another route or another body. Nothing was done: give each request its own key.',
      );
    }
    if (!kept?.answer) return undefined;
    const packed = Buffer.from(this.sealer.open(kept.answer, this.id), 'base64');
    return JSON.parse((await promisify(inflate)(packed)).toString()) as Answer;
  }

  /** Call it within a transaction. It waits for one that has the same key, and rejects if that has committed. */
  async run<Result>(db: Queries, work: () => Promise<Result>): Promise<Result> {
    const isFirst = await db.$executeRaw`
      INSERT INTO "KeptAnswer" AS kept (id, "tenantId", fingerprint, "createdAt")
      VALUES (${this.id}, ${this.request.tenantId}, ${this.fingerprint}, ${new Date().toISOString()}::timestamp)
      ON CONFLICT (id) DO UPDATE SET fingerprint = excluded.fingerprint, "createdAt" = excluded."createdAt", answer = NULL
      WHERE kept."createdAt" <= ${keptSince().toISOString()}::timestamp OR (kept.answer IS NULL AND kept.fingerprint = excluded.fingerprint)`;
    if (!isFirst) throw new Error('another request has used this Idempotency-Key');
    const result = await work();
    const body = this.answerOf(result as never);
    if (body !== undefined) await this.keep(db, { status: this.request.status, body });
    return result;
  }

  /** Unless the request has its answer already. */
  async keep(db: Queries, answer: Answer): Promise<void> {
    const where = { id: this.id, answer: null };
    if ((await db.keptAnswer.count({ where })) === 0) return;
    const packed = await promisify(deflate)(JSON.stringify(answer));
    await db.keptAnswer.updateMany({ where, data: { answer: this.sealer.seal(packed.toString('base64'), this.id) } });
  }
}

/** Does the work of a transaction, unless it has been done for the same `Idempotency-Key`. */
export const once = <Result>(attempt: Attempt | undefined, db: Queries, work: () => Promise<Result>) =>
  attempt ? attempt.run(db, work) : work();
