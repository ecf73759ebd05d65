import { constants, getPriority, setPriority } from 'node:os';

// Where it shares a core with the main thread, the heavy lane gives way. Only Linux
// keeps a priority for each thread: elsewhere this would lower that of the whole process.
if (process.platform === 'linux') setPriority(Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL));
