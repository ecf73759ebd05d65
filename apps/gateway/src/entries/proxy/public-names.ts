import type { Backend } from '../../directory/tenant.js';
import { strippedPrefix } from './backend-target.js';
import type { ClientRequest } from './client-side.js';

const ABSOLUTE = /^(?:(https?):)?\/\/([^/?#\\]*)(.*)$/is;
const PLAIN_HOST = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i;
const COOKIE_PATH = /(;\s*path\s*=\s*)(\/[^;\s]*)/gi;

const isWithin = (path: string, base: string) => path.startsWith(base) && /^(?:[/?#]|$)/.test(path.slice(base.length));
const hostOf = (scheme: string, authority: string) => URL.parse(`${scheme}://${authority}`)?.host;

/** `backendTarget` run backwards. A path outside the upstream's base has no public name, and stays. */
function publicPath(path: string, backend: Backend): string {
  if (!backend.rewritePaths || !isWithin(path, backend.basePath)) return path;
  const rewritten = strippedPrefix(backend) + path.slice(backend.basePath.length);
  // Two slashes at the start would name a host.
  return /^\/[/\\]/.test(rewritten) ? `/.${rewritten}` : rewritten.startsWith('/') ? rewritten : `/${rewritten}`;
}

/** Where the client must go for what the backend means. Only the origin and the start of the path ever change. */
export function publicLocation(location: string, backend: Backend, client: ClientRequest): string {
  const absolute = ABSOLUTE.exec(location);
  if (!absolute) return location.startsWith('/') ? publicPath(location, backend) : location;
  const [publicScheme, host = ''] = [client.protocol(), client.host()];
  const [, written = backend.origins[0]!.split(':')[0]!, authority = '', rest = ''] = absolute;
  const [scheme, path] = [written.toLowerCase(), rest.startsWith('/') ? rest : `/${rest}`];
  const named = hostOf(scheme, authority);
  // Frameworks join the Host that they were sent with the scheme in X-Forwarded-Proto.
  const isNamed = ({ protocol, host: ownHost }: URL) =>
    (`${scheme}:` === protocol || scheme === publicScheme) && named === hostOf(scheme, ownHost);
  if (backend.origins.some((origin) => isNamed(new URL(origin)))) {
    if (PLAIN_HOST.test(host)) return `${publicScheme}://${host}${publicPath(path, backend)}`;
    return publicPath(path.replace(/^\/(?=[/\\])/, '/./'), backend);
  }
  // One that knows its public host may know its prefix too.
  const prefix = strippedPrefix(backend);
  if (!backend.rewritePaths || !named || named !== hostOf(scheme, host) || (prefix && isWithin(path, prefix)))
    return location;
  return location.slice(0, location.length - rest.length) + publicPath(path, backend);
}

/** A browser drops a `__Host-` cookie with any path but `/`. */
export function publicCookie(cookie: string, backend: Backend): string {
  if (!backend.rewritePaths || /^\s*__host-/i.test(cookie)) return cookie;
  return cookie.replace(COOKIE_PATH, (_, attribute: string, path: string) => {
    const coversAll = isWithin(backend.basePath, path.replace(/\/$/, ''));
    return attribute + (coversAll ? strippedPrefix(backend) || '/' : publicPath(path, backend));
  });
}
