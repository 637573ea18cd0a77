// Which batches a version has taken, by their time of receipt, and all else that running it again must have as it was.
import type { PipelineSource } from '../config/pipeline-config.js';

/** From one time up to, but not including, another. Both are milliseconds since 1970. */
export type Span = [from: number, to: number];

export interface Takings extends Pick<PipelineSource, 'ids' | 'ecs' | 'supportEscapes'> {
  /** In order, and apart. They hold the time of receipt of every event that it took, and may hold more. */
  spans: Span[];
}

const STEP_MS = 1000;
/** Spans that lie closer together than this become one. */
const MIN_GAP_MS = 10 * 60_000;
const MAX_SPANS = 100;

export const covers = (spans: Span[], first: number, last: number): boolean =>
  spans.some(([from, to]) => from <= first && last < to);

function joined(spans: Span[], gapMs: number): Span[] {
  const result: Span[] = [];
  for (const [from, to] of spans) {
    const last = result.at(-1);
    if (last && from - last[1] < gapMs) last[1] = Math.max(last[1], to);
    else result.push([from, to]);
  }
  return result.length > MAX_SPANS ? joined(result, 2 * gapMs) : result;
}

/** It widens to whole seconds, so that a steady stream of batches needs one write a second. */
export function widened(spans: Span[], first: number, last: number): Span[] {
  const span: Span = [Math.floor(first / STEP_MS) * STEP_MS, (Math.floor(last / STEP_MS) + 1) * STEP_MS];
  return joined(
    [...spans, span].sort(([a], [b]) => a - b),
    MIN_GAP_MS,
  );
}

/** The versions that may have taken an event received from `first` to `last`, both included. */
export const takersIn = (takings: Map<number, Takings>, first: number, last: number): number[] =>
  [...takings]
    .filter(([, { spans }]) => spans.some(([from, to]) => from <= last && first < to))
    .map(([number]) => number)
    .sort((a, b) => a - b);
