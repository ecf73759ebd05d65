import { BadRequestException, PayloadTooLargeException } from '@nestjs/common';

export const invalidFile = (message: string) => new BadRequestException(message);
export const fileTooLarge = (message: string) => new PayloadTooLargeException(message);

/** `curl -d` drops a file's line breaks, and `curl -F` wraps it in a form. */
export const SEND_UNALTERED = 'Send the file itself as the body, as with curl --data-binary @FILE.';
