// What passes between the page, the route and the playground's thread.

import type { FieldMap, Value } from '../../../lib/event/values.js';
import type { EcsMode } from '../../../lib/util/ecs-mode.js';

export interface Trial {
  /** A config, or only what stands inside `filter { }`. */
  filters: string;
  lines: string;
  /** With `json`, each line is an event. With `text` it is an event's `message`. */
  format: 'text' | 'json';
  ecs: EcsMode;
  supportEscapes: boolean;
}

/** A mistake or warning at a place in the filter text. */
export interface Diagnostic {
  message: string;
  line: number;
  column: number;
}

/** A field that a filter added has no `before`, and one that it removed has no `after`. */
export interface Change {
  field: string;
  before?: Value;
  after?: Value;
}

/** How far one grok pattern got. */
export interface Miss {
  field: string;
  text: string;
  /** `text.slice(start, end)` matched. */
  start: number;
  end: number;
  /** From the pattern inwards: `source.slice(from, to)` is the piece that did not match. */
  stops: { name?: string | undefined; source: string; from: number; to: number }[];
}

export interface Step {
  id: string;
  filter: string;
  line: number;
  /** The filter said that it could not handle the event, whatever tag it then set. */
  failed: boolean;
  changes: Change[];
  /** `null` unless this is a grok filter that missed. Empty when the run has explained all that it may. */
  misses: Miss[] | null;
  /** Why the result, which is Logstash's too, may not be the one that was expected. */
  notes: string[];
}

export interface TracedEvent {
  outcome: 'passed' | 'dropped' | 'joined' | 'failed';
  failure?: string;
  fields: FieldMap;
  steps: Step[];
}

export interface LineResult {
  line: number;
  text: string;
  /** The line's own event, and then those that filters made from it. */
  events: TracedEvent[];
}

export interface TrialResult {
  error: Diagnostic | null;
  warnings: Diagnostic[];
  results: LineResult[];
  /** Why lines are missing from the end of `results`. */
  stopped: string | null;
}

/** Results are sent line by line, as JSON, so that those before a runaway line are kept. */
export type ThreadMessage =
  | { kind: 'loaded'; warnings: Diagnostic[] }
  | { kind: 'line'; json: string }
  | { kind: 'out of memory' }
  | { kind: 'end'; error?: Diagnostic; stopped?: string };
