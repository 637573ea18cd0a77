// What the filters that run a user's code need of the process: its log, and the words by which `check` grades a warning.
export { GUARDED, WILL_FAIL } from '../../lib/config/levels.js';
export { withoutOwnKey } from '../../lib/event/own-metadata.js';
export { namedZone } from '../../lib/text/dates/zones.js';
export { createLog, sharedLogStyle } from '../../lib/util/log.js';
