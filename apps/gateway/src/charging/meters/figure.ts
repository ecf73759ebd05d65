import type { FIGURE_OUTCOMES } from '../../platform/outcomes.js';

/** What one meter charges a request. */
export interface Figure {
  unit: string;
  amount: number;
  outcome: (typeof FIGURE_OUTCOMES)[number];
  /** Why the estimate stands, where that is the backend's doing. */
  fault?: string;
}

export const isSound = (figure: unknown, most: number): figure is number =>
  typeof figure === 'number' && figure >= 0 && figure <= most;

export const NO_FIGURE = 'it has no such figure';
export const unsoundFigure = (most: number) => `its figure is no number from 0 to ${most}`;
