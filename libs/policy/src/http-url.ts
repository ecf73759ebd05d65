import { z } from 'zod';

export function isHttpUrl(text: string): boolean {
  if (!/^https?:\/\/[\x21-\x7e]+$/i.test(text) || /[#\\]/.test(text) || !URL.canParse(text)) return false;
  const { username, password } = new URL(text);
  return !username && !password;
}

export const baseUrlSchema = z
  .string()
  .max(2000)
  .refine((text) => isHttpUrl(text) && !text.includes('?'), {
    error: 'must be an http:// or https:// URL without credentials, a query or a fragment',
  });
