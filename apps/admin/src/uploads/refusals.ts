import { BadRequestException, PayloadTooLargeException } from '@nestjs/common';

export const invalidFile = (message: string) => new BadRequestException(message);
export const fileTooLarge = (message: string) => new PayloadTooLargeException(message);
