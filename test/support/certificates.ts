import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'selfsigned';
import { scratchFolder } from './scratch.js';

const OPTIONS = { keyType: 'ec', algorithm: 'sha256' };
const named = (value) => [{ name: 'commonName', value }];

/** A new private CA, and a certificate from it for `localhost` and, unless `nameOnly`, `127.0.0.1`. */
export async function makeCertificates({ nameOnly = false, ...validity } = {}) {
  const ca = await generate(named('Test CA'), { ...OPTIONS, extensions: [{ name: 'basicConstraints', cA: true }] });
  const altNames = [{ type: 2, value: 'localhost' }, ...(nameOnly ? [] : [{ type: 7, ip: '127.0.0.1' }])];
  const { cert, private: key } = await generate(named('localhost'), {
    ...OPTIONS,
    ...validity,
    ca: { key: ca.private, cert: ca.cert },
    extensions: [{ name: 'subjectAltName', altNames }],
  });
  const folder = scratchFolder('tls');
  const save = (name, text) => (writeFileSync(join(folder, name), text), join(folder, name));
  return {
    cert,
    key,
    caFile: save('ca.pem', ca.cert),
    certFile: save('cert.pem', cert),
    keyFile: save('key.pem', key),
  };
}
