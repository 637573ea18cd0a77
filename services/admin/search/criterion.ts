import type { FieldMap } from '../../../lib/event/values.js';

export interface RawHit {
  _index: string;
  _id: string;
  _source?: FieldMap;
  matched_queries?: string[];
  sort: (number | bigint)[];
}

/**
 * One thing that a search asks of an event. An index of words cannot answer everything, and scripts are often turned
 * off, so the cluster may be asked for more than is wanted. `holds` then looks at each document that it gives.
 */
export interface Criterion {
  query: FieldMap;
  holds?(hit: RawHit): boolean;
}

export const anyOf = (...should: FieldMap[]): FieldMap => ({ bool: { should, minimum_should_match: 1 } });
export const allOf = (...filter: FieldMap[]): FieldMap => ({ bool: { filter } });
