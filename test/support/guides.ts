import { readFileSync } from 'node:fs';
import { ROOT_TOKEN } from './admin-client.js';
import { cleanEnvironment, projectRoot, weirBin } from './processes.js';
import { scratchFolder } from './scratch.js';
import { dataFolder, run } from './up.js';

/** A guide's code blocks, with the stack's addresses in them, and `follow` to run one in a folder of its own. */
export function openGuide(name: string, stack, { backendUrl = stack.backend.url, env = {} } = {}) {
  const page = readFileSync(`${projectRoot}docs/guides/${name}.md`, 'utf8')
    .replaceAll('http://127.0.0.1:4000', backendUrl)
    .replaceAll('http://127.0.0.1:8080', stack.gateway.url);
  const folder = scratchFolder('guide');
  const options = {
    cwd: folder,
    env: cleanEnvironment({ WEIR_URL: stack.admin.url, WEIR_TOKEN: ROOT_TOKEN, WEIR_DATA_DIR: dataFolder(), ...env }),
  };
  const weir = `weir() { "${process.execPath}" "${weirBin}" "$@"; }`;
  return {
    folder,
    blocks: [...page.matchAll(/```\w+\n(.*?)```/gs)].map(([, block]) => block),
    follow: async (lines) => (await run('bash', ['-ec', `${weir}\n${lines}`], options)).stdout,
  };
}
