export { Certificate, handedPair } from './certificate.js';
export { readPem } from './key-pair.js';
