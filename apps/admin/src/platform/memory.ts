import { setFlagsFromString } from 'node:v8';

/** In percent of what is live. On a machine with much memory, V8 would allow 300. */
const GROWTH = { usual: 60, tight: 15 };

/** How far heaps grow between full collections. A large job makes a large heap, whose garbage would add up with the main thread's. */
export const setHeapGrowth = (growth: keyof typeof GROWTH) =>
  setFlagsFromString(`--heap-growing-percent=${GROWTH[growth]}`);

/** Prisma's query compiler is WebAssembly. Optimising it would take 60 MB for good, and Prisma keeps most of what it compiles. */
export const leaveWasmUnoptimised = () => setFlagsFromString('--no-wasm-tier-up --no-wasm-dynamic-tiering');
