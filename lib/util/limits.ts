const MIB = 1024 * 1024;

/** A request body or forward message, before and after decompression, unless the input sets its own. */
export const MAX_BODY_BYTES = 100 * MIB;

/** One event as it was received. A larger one inside an accepted batch becomes a dead letter. */
export const MAX_EVENT_BYTES = 10 * MIB;

/** Levels of arrays and objects in one event. */
export const MAX_NESTING = 500;

/** An input does well to commit about this much at once. A batch takes as many events, and twice the bytes. */
export const BATCH_BYTES = MIB;
export const BATCH_EVENTS = 5000;
