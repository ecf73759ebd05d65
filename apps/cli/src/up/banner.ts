import { basename, delimiter, dirname, relative } from 'node:path';
import type { Settings } from '#libs/settings';

interface Running {
  adminUrl: string;
  gatewayUrl: string;
  opsUrl: string;
  dataFolder: string;
}

const shellWord = (text: string) => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`);

/** How to call this same program from another terminal. npm's own additions to PATH will not be there. */
function weirCommand(): string {
  const script = process.argv[1] ?? '';
  const isOnPath = (process.env.PATH ?? '').split(delimiter).includes(dirname(script));
  if (basename(script) === 'weir' && isOnPath && !script.includes('node_modules')) return 'weir';
  const nearby = relative(process.cwd(), script);
  return `node ${shellWord(nearby.startsWith('..') ? script : nearby)}`;
}

/** `given` holds the settings as the user gave them. */
export function banner({ adminUrl, gatewayUrl, opsUrl, dataFolder }: Running, given: Settings): string {
  const tokenCommand = `${given.WEIR_DATA_DIR ? `WEIR_DATA_DIR=${shellWord(dataFolder)} ` : ''}${weirCommand()} token`;
  const backend = given.WEIR_UPSTREAM_URL
    ? new URL(given.WEIR_UPSTREAM_URL).origin
    : 'a built-in echo (set WEIR_UPSTREAM_URL to use yours)';
  // The certificate is for a public name, and these calls go to this machine's own address.
  const curl = given.WEIR_TLS_CERT_FILE ? 'curl -sk' : 'curl -s';
  return `
Weir is running. Ctrl-C stops it.

  Gateway     ${gatewayUrl}
  Console     ${adminUrl}/console
  Admin API   ${adminUrl}  (reference at /docs)
  Ops         ${opsUrl}  (health, metrics, checks)
  Backend     ${backend}
  Data        ${dataFolder}
  Root token  ${given.WEIR_ROOT_TOKEN ? 'the one in WEIR_ROOT_TOKEN' : tokenCommand}

To see a limit at work, paste this into another terminal:

AUTH="Authorization: Bearer ${given.WEIR_ROOT_TOKEN ? '$WEIR_ROOT_TOKEN' : `$(${tokenCommand})`}"
${curl} ${adminUrl}/rate-limit/create -H "$AUTH" -w '\\n' \\
  -d '{"rateLimitId":"basic","limit":3,"period":"hour"}'
KEY=$(${curl} ${adminUrl}/consumer-api-key/create -H "$AUTH" -d '{"name":"shop"}')
ID=$(node -p "JSON.parse(process.argv[1]).consumerApiKeyId" "$KEY")
SECRET=$(node -p "JSON.parse(process.argv[1]).secret" "$KEY")
${curl} ${adminUrl}/api-keys/apply-rate-limit -H "$AUTH" -w '\\n' \\
  -d '{"consumerApiKeyId":"'$ID'","rateLimitId":"basic"}'
for i in 1 2 3 4; do ${curl} ${gatewayUrl}/hello -H "Authorization: Bearer $SECRET" -w ' %{http_code}\\n'; done
`;
}
