import { readIfPresent } from '#libs/embedded';
import { readSettings, type Settings } from '#libs/settings';
import { type OwnCertificate, runningUp } from './claim.js';
import { DataFolder } from './data-folder.js';

export interface LocalWeir {
  /** The admin URL of the `weir up` that is running on the data folder. */
  url?: string;
  /** `WEIR_ROOT_TOKEN`, else the token kept in the data folder. */
  token?: string;
  /** The certificate that it shows, if it speaks TLS. */
  certificate?: OwnCertificate;
}

/** How other commands reach this machine's `weir up` without being told. */
export async function findLocalWeir(
  settings: Pick<Settings, 'WEIR_DATA_DIR' | 'WEIR_ROOT_TOKEN'> = readSettings(),
): Promise<LocalWeir> {
  const folder = new DataFolder(settings);
  const running = await runningUp(folder).catch(folder.explain);
  const kept =
    running?.tokenIsKept === false ? undefined : await readIfPresent(folder.at('root-token')).catch(folder.explain);
  return { url: running?.adminUrl, token: settings.WEIR_ROOT_TOKEN ?? kept?.trim(), certificate: running?.certificate };
}
