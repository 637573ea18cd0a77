// `[@metadata][logboom]` comes from an event's origin. Whatever data offers under that key is thrown away.
import type { FieldMap } from './values.js';

export const OWN_METADATA = 'logboom';

/** Gives the map itself, or a copy without that key. */
export const withoutOwnKey = (metadata: FieldMap): FieldMap =>
  metadata[OWN_METADATA] === undefined ? metadata : { ...metadata, [OWN_METADATA]: undefined };
