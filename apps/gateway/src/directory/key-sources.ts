import type { IncomingHttpHeaders } from 'node:http';
import { canonicalSource, decodePercents, DEFAULT_KEY_SOURCES } from '#libs/policy';

/** The parts of a request that can hold a key. */
export interface Carrier {
  readonly headers: IncomingHttpHeaders;
  /** The path and query. */
  readonly target: string;
}

/** A key or a JWT, and where it was found. */
export interface Credential {
  readonly secret: string;
  /** Undefined for one that a check was simply given. */
  readonly source: KeySource | undefined;
}

export interface KeySource {
  /** As settings spell it. */
  readonly name: string;
  /** For a 401. */
  readonly advice: string;
  /** In lower case. */
  readonly header?: string;
  readonly parameter?: string;
  read(carrier: Carrier): string | undefined;
}

function credentialsUnder(scheme: RegExp, { authorization }: IncomingHttpHeaders): string | undefined {
  return authorization !== undefined && scheme.test(authorization)
    ? authorization.slice(authorization.indexOf(' ')).trimStart()
    : undefined;
}

/** RFC 6750, section 2.1. */
export const BEARER: KeySource = {
  name: 'bearer',
  advice: '"Authorization: Bearer <key>"',
  header: 'authorization',
  read: ({ headers }) => credentialsUnder(/^bearer /i, headers),
};

/** RFC 7617. */
const BASIC: KeySource = {
  name: 'basic',
  advice: 'the password of Basic authentication',
  header: 'authorization',
  read({ headers }) {
    const [user, ...password] = Buffer.from(credentialsUnder(/^basic /i, headers) ?? '', 'base64')
      .toString()
      .split(':');
    return password.join(':') || user;
  },
};

const inHeader = (header: string): KeySource => ({
  name: `header:${header}`,
  advice: `"${header}: <key>"`,
  header,
  read({ headers }) {
    const value = headers[header];
    return typeof value === 'string' ? value : undefined;
  },
});

export const GOOGLE_KEY = inHeader('x-goog-api-key');

const pairsOf = (target: string) => (target.includes('?') ? target.slice(target.indexOf('?') + 1).split('&') : []);
const nameOf = (pair: string) => decodePercents(pair.split('=', 1)[0]!);

const inQuery = (parameter: string): KeySource => ({
  name: `query:${parameter}`,
  advice: `"?${parameter}=<key>"`,
  parameter,
  read({ target }) {
    const pair = pairsOf(target).find((each) => nameOf(each) === parameter);
    // No key holds a space, so a + is a +.
    return pair?.includes('=') ? decodePercents(pair.slice(pair.indexOf('=') + 1)) : undefined;
  },
});

function toSource(name: string): KeySource {
  const [kind, place] = canonicalSource(name).split(':');
  if (place) return kind === 'header' ? inHeader(place) : inQuery(place);
  return kind === 'basic' ? BASIC : BEARER;
}

/** CGI and its heirs read `x_tenant_id` as `x-tenant-id`, so that spelling is no way round. */
export const hyphenated = (header: string) => (header.includes('_') ? header.replaceAll('_', '-') : header);

/** Where one tenant's keys are looked for. What a request has in these places is Weir's, and goes no further. */
export class KeySources {
  static readonly STANDARD = new KeySources(DEFAULT_KEY_SOURCES);
  /** Hyphenated. */
  readonly headers: Set<string>;
  private readonly parameters: string[];
  private readonly sources: KeySource[];

  static of(names: string[]): KeySources {
    return names.map(canonicalSource).join() === DEFAULT_KEY_SOURCES.join() ? this.STANDARD : new KeySources(names);
  }

  private constructor(names: string[]) {
    this.sources = names.map(toSource);
    this.headers = new Set(this.sources.flatMap(({ header }) => (header ? hyphenated(header) : [])));
    this.parameters = this.sources.flatMap(({ parameter }) => parameter ?? []);
  }

  get advice(): string {
    return `Send an API key, as ${this.sources.map((source) => source.advice).join(' or ')}.`;
  }

  /** Their names as clients write them. */
  get headerNames(): string[] {
    return this.sources.flatMap(({ header }) => header ?? []);
  }

  has(name: string): boolean {
    return this.sources.some((source) => source.name === name);
  }

  find(carrier: Carrier): Credential | undefined {
    for (const source of this.sources) {
      const secret = source.read(carrier);
      if (secret) return { secret, source };
    }
    return undefined;
  }

  /** The rest of the query stays byte for byte. So does the first value of `kept`. */
  withoutKeys(target: string, kept: string | undefined): string {
    if (this.parameters.length === 0) return target;
    const pairs = pairsOf(target);
    const keptAt = pairs.findIndex((pair) => nameOf(pair) === kept);
    const rest = pairs.filter((pair, at) => at === keptAt || !this.parameters.includes(nameOf(pair)));
    if (rest.length === pairs.length) return target;
    return target.slice(0, target.indexOf('?')) + (rest.length > 0 ? `?${rest.join('&')}` : '');
  }
}
