import { setFlagsFromString } from 'node:v8';

/** In percent of what is live. On a machine with much memory, V8 would allow 300. */
const GROWTH = { usual: 150, tight: 30 };

/** How far heaps grow between full collections. Usage makes much garbage in a small heap, and a large job a large heap. */
export const setHeapGrowth = (growth: keyof typeof GROWTH) =>
  setFlagsFromString(`--heap-growing-percent=${GROWTH[growth]}`);

/** Prisma's query compiler is WebAssembly. Optimising it would take 60 MB for good, and Prisma keeps most of what it compiles. */
export const leaveWasmUnoptimised = () => setFlagsFromString('--no-wasm-tier-up --no-wasm-dynamic-tiering');
