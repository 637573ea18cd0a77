// The words for a pattern, which the command and the dashboard share.
import type { PatternFigures } from '../api/patterns.js';

export function patternLabel({ id, pattern }: PatternFigures): string {
  if (id === 'other') return '(all smaller patterns)';
  if (id === 'dropped') return '(lines that the filters drop)';
  return pattern === null ? '(no line of it has passed the present filters)' : pattern || '(an empty message)';
}

export function trendLabel({ state, growth }: PatternFigures): string {
  const factor = growth === null ? '' : `x${growth < 10 ? growth.toFixed(1) : Math.round(growth)}`;
  if (state === 'steady') return factor;
  return state === 'growing' ? `growing ${factor}` : state;
}
