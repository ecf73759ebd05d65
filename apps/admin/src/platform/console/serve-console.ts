import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import type { NestExpressApplication } from '@nestjs/platform-express';
import type { NextFunction, Request, Response } from 'express';
import { PACKAGE_ROOT } from '../package-root.js';

const BUILD = new URL('dist/console/', PACKAGE_ROOT);
const PAGE_PATH = /^\/console(?:$|\/(?!assets\/))/;

/** No script but the built files. The nonce is for the style elements that the component library writes. */
const contentSecurityPolicy = (nonce: string) =>
  [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self' data:",
    "font-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; ');

async function sendPage(response: Response): Promise<void> {
  const page = await readFile(new URL('index.html', BUILD), 'utf8').catch(() => undefined);
  if (page === undefined) {
    response.status(503).type('text').send('The console is not built. Run `npm run build`.\n');
    return;
  }
  const nonce = randomBytes(16).toString('base64');
  response.set('Content-Security-Policy', contentSecurityPolicy(nonce)).send(page.replace('CSP_NONCE', nonce));
}

/** The console's files hold no data, so they need no token. Every address below /console is the same page. */
export function serveConsole(app: NestExpressApplication): void {
  app.useStaticAssets(fileURLToPath(new URL('assets', BUILD)), {
    prefix: '/console/assets',
    index: false,
    redirect: false,
    // A file's name holds a hash of its content.
    setHeaders: (response: Response) => response.set('Cache-Control', 'public, max-age=31536000, immutable'),
  });
  app.use(async (request: Request, response: Response, next: NextFunction) => {
    if (request.method !== 'GET' && request.method !== 'HEAD') next();
    else if (PAGE_PATH.test(request.path)) await sendPage(response);
    else if (request.path === '/' && request.get('accept')?.includes('text/html')) response.redirect('/console/');
    else next();
  });
}
