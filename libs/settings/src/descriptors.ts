import { readFileSync } from 'node:fs';

const ASSUMED_LIMIT = 10_240;

/** How many files and sockets this process may have open. Node has raised that as far as it may by now. */
export function descriptorLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))![1]);
  } catch {
    // Not Linux. A report is slower, but has it too.
    const { userLimits } = process.report.getReport() as { userLimits?: { open_files?: { soft: unknown } } };
    return Number(userLimits?.open_files?.soft) || ASSUMED_LIMIT;
  }
}
