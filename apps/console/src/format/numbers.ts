export { countOf, formatCount } from '#libs/policy';

const whole = new Intl.NumberFormat('en');
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });
const percent = new Intl.NumberFormat('en', { style: 'percent', maximumFractionDigits: 1 });

export const formatCompact = (count: number) => compact.format(count);
export const formatShare = (part: number, total: number) => percent.format(total ? part / total : 0);
export const formatMs = (ms: number) => `${whole.format(ms < 10 ? Math.round(ms * 10) / 10 : Math.round(ms))} ms`;
