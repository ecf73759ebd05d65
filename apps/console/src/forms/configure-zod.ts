import { config } from 'zod';

// Otherwise zod tries `eval` as its first schema is built, which the content security policy forbids.
config({ jitless: true });
