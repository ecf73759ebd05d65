import { ApiError } from '../api/api-error.js';
import type { Schemas } from '../api/types.js';

type Upstream = Schemas['Upstream'];

export const describeTargets = ({ url, targets }: Upstream) =>
  targets.length > 1 ? `${url} and ${targets.length - 1} more` : url;

export const toTargetLines = (targets: Upstream['targets'] = []) =>
  targets.map(({ url, weight = 1 }) => (weight === 1 ? url : `${url} ${weight}`)).join('\n');

/** Each line is a URL, and perhaps a weight. The API checks both. */
export function fromTargetLines(text: string): Upstream['targets'] {
  return text
    .split('\n')
    .filter((line) => line.trim())
    .map((line) => {
      const [, url, weight = 1] = /^\s*(\S+)(?:\s+(\d+))?\s*$/.exec(line) ?? [];
      if (url) return { url, weight: Number(weight) };
      const message = 'must have a URL on each line, and perhaps a weight after it';
      throw new ApiError(400, `targets ${message}`, [{ path: 'targets', message }]);
    });
}
