import { ApiError } from '../api/api-error.js';

/** The fields of `body` whose inputs were edited. A PATCH of these alone keeps what a colleague changed meanwhile. */
export function editedFields<Body extends object>(
  form: { isDirty(path?: string): boolean },
  body: Body,
): Partial<Body> {
  return Object.fromEntries(Object.entries(body).filter(([name]) => form.isDirty(name))) as Partial<Body>;
}

/** An empty list of what is allowed is no restriction. */
export const listOrNull = (items: string[]) => (items.length > 0 ? items : null);

/** A number input holds '' while it is empty. */
export const toNumber = (value: string | number) => (value === '' ? undefined : Number(value));

export const toJsonText = (object: object | undefined) =>
  Object.keys(object ?? {}).length > 0 ? JSON.stringify(object, null, 2) : '';

export function fromJsonText(path: string, text: string): Record<string, unknown> | null {
  try {
    return text.trim() ? (JSON.parse(text) as Record<string, unknown>) : null;
  } catch {
    const message = 'must be JSON, such as {"team": "billing"}';
    throw new ApiError(400, `${path} ${message}`, [{ path, message }]);
  }
}

/** The API takes a duration such as `15m`, or a number of seconds. */
export function toDuration(text: string): string | number | undefined {
  return /^\s*\d+(\.\d+)?\s*$/.test(text) ? Number(text) : text.trim() || undefined;
}

/** For a `datetime-local` input, which holds local time without a zone. */
export function toLocalTime(time: string | null | undefined): string {
  if (!time) return '';
  const date = new Date(time);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

/** Text that is no date goes on as it is, for the API to refuse beside its field. */
export function fromLocalTime(text: string): string | null {
  return text ? (new Date(text).toJSON() ?? text) : null;
}
