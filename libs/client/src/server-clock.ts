/** `Date` is cut to whole seconds, and servers cache it for a moment longer. */
const DATE_PRECISION_MS = 1250;

/** Turns the server's times into ours. The two clocks count as equal until a `Date` header proves that they differ. */
export class ServerClock {
  private aheadMs = 0;

  observe(headers: Headers, sentAt: number, answeredAt: number): void {
    if (headers.has('age')) return;
    const date = Date.parse(headers.get('date') ?? '');
    const least = date - answeredAt;
    const most = date + DATE_PRECISION_MS - sentAt;
    // Taking the least errs towards waiting too long.
    if (this.aheadMs < least || this.aheadMs > most) this.aheadMs = least;
  }

  toLocal(serverTime: number): number {
    return serverTime - this.aheadMs;
  }
}
