import { type Settings, StartupError } from '#libs/settings';

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;
export const CALLBACK_PATH = 'sign-in/callback';

export const publicOrigin = ({ WEIR_PUBLIC_URL }: Settings) => new URL(WEIR_PUBLIC_URL!).origin;

export function checkSignInSettings(settings: Settings): void {
  if (!settings.WEIR_OIDC_ISSUER && !settings.WEIR_OIDC_CLIENT_ID && !settings.WEIR_OIDC_CLIENT_SECRET) return;
  for (const name of ['WEIR_OIDC_ISSUER', 'WEIR_OIDC_CLIENT_ID', 'WEIR_PUBLIC_URL'] as const)
    if (!settings[name]) throw new StartupError(`Staff sign-in needs ${name} too.`);
  const [issuer, own] = [new URL(settings.WEIR_OIDC_ISSUER!), new URL(settings.WEIR_PUBLIC_URL!)];
  if (issuer.protocol !== 'https:' && !LOOPBACK.test(issuer.hostname))
    throw new StartupError('WEIR_OIDC_ISSUER must start with https://, unless it is on this machine.');
  if (issuer.pathname.includes('/.well-known/'))
    throw new StartupError('WEIR_OIDC_ISSUER must be the issuer alone, without /.well-known/openid-configuration.');
  if (Number(own.port) === settings.WEIR_GATEWAY_PORT && LOOPBACK.test(own.hostname))
    throw new StartupError("WEIR_PUBLIC_URL has the gateway's port, and must lead to the admin port.");
  if (own.href !== `${own.origin}/`)
    throw new StartupError(
      'WEIR_PUBLIC_URL must be the address of the admin port, without a path: https://weir.example.com',
    );
}
