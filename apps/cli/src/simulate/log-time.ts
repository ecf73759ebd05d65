const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const COMMON_LOG = /^\[?(\d\d?)\/([A-Za-z]{3})\/(\d{4}):(\d\d:\d\d:\d\d(?:\.\d+)?)(?: ([+-]\d\d):?(\d\d))?\]?$/;
const ISO =
  /^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d:\d\d(?:[.,]\d+)?) ?(Z|UTC|GMT|([+-]\d\d):?(\d\d)?(?: [A-Z]+)?)?$/i;
const [EARLIEST, LATEST] = [Date.UTC(1990, 0), Date.UTC(2200, 0)];

/** Seconds, or thousandths, millionths or billionths of one: only one of them gives a likely year. */
function fromEpoch(count: number): number {
  const likely = [count * 1000, count, count / 1000, count / 1e6].find((ms) => ms >= EARLIEST && ms < LATEST);
  // A fraction of a second is not exact in binary.
  return Math.floor((likely ?? NaN) + 0.001);
}

/** Reads the times of a log. */
export class LogTimes {
  /** Some had none, and were taken as UTC. */
  lackedZone = false;
  private last: { text: string; at: number } = { text: '', at: NaN };

  /** Epoch milliseconds, or NaN. */
  read(given: unknown): number {
    if (typeof given !== 'string') return typeof given === 'number' ? fromEpoch(given) : NaN;
    if (given !== this.last.text) this.last = { text: given, at: this.parse(given.trim()) };
    return this.last.at;
  }

  private parse(text: string): number {
    const iso = ISO.exec(text);
    if (iso)
      return this.join(iso[1]!, iso[2]!, iso[3]!, iso[4]!, iso[6] ? `${iso[6]}:${iso[7] ?? '00'}` : iso[5] && 'Z');
    const [, day, month = '', year, time, hours, minutes] = COMMON_LOG.exec(text) ?? [];
    if (!day) return /^\d+(?:\.\d+)?$/.test(text) ? fromEpoch(Number(text)) : NaN;
    const number = String(MONTHS.indexOf(month.toLowerCase()) + 1).padStart(2, '0');
    return this.join(year!, number, day.padStart(2, '0'), time!, hours && `${hours}:${minutes}`);
  }

  private join(year: string, month: string, day: string, time: string, zone: string | undefined): number {
    this.lackedZone ||= !zone;
    const at = Date.parse(`${year}-${month}-${day}T${time.replace(',', '.')}${zone || 'Z'}`);
    return at >= EARLIEST && at < LATEST ? at : NaN;
  }
}
