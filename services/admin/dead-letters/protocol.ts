// Types only, so that a browser bundle can use them.
import type { DeadLetterGroup } from '../../../lib/queue/queue.js';

export interface LetterCause {
  /** The field that an index refused, as its mapping names it. */
  field?: string;
  cause: string;
}

/** Without a `cause` it counts the letters of its kind that are in no other group, and selects all of that kind. */
export type LetterGroup = DeadLetterGroup & Partial<LetterCause>;
