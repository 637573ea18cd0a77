import type { FieldMap } from '../../../lib/event/values.js';

export interface FieldFilter {
  field: string;
  value: string;
}

export interface SearchQuery {
  /** Only this pipeline's outputs are meant. */
  pipeline?: string;
  /** The default is the first elasticsearch or opensearch output. */
  output?: string;
  /** Words that must all occur, in any field. */
  text?: string;
  /** Words are not sought inside longer terms, which is far cheaper on large indices. */
  whole_words?: boolean;
  fields?: FieldFilter[];
  from?: string;
  to?: string;
  limit: number;
  cursor?: string;
}

export interface Hit {
  index: string;
  id: string;
  event: FieldMap;
}

export interface SearchPage {
  output: string;
  index_pattern: string;
  /** It is false until the output has written its first index. */
  indexed: boolean;
  hits: Hit[];
  /** Counted up to 10,000. Where each document has to be looked at, only those of this page are counted. */
  total: { value: number; exact: boolean };
  /** Why some shards gave no answer. */
  incomplete: string | null;
  /** As asked for, or since the cluster refused anything else. Later pages must ask for the same. */
  whole_words: boolean;
  next: string | null;
}
