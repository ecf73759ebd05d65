export { Certificate } from './certificate.js';
export { readKeyPair, readPem } from './key-pair.js';
