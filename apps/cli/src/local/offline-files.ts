import { HttpException } from '@nestjs/common';
import { CommandError, ExitCode } from '../terminal/failure.js';

/** Runs one of the admin API's readers, and turns its refusal into the command's. */
export async function readingAs<T>(name: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (!(error instanceof HttpException)) throw error;
    const { issues = [] } = error as { issues?: { path: string; message: string }[] };
    const details = issues.length > 1 ? issues.map(({ path, message }) => `${path} ${message}`) : [];
    throw new CommandError(
      `${name}: ${error.message.replace(/ Send the file itself.*|Nothing was imported: /, '')}`,
      ExitCode.failed,
      details,
    );
  }
}
