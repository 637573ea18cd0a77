import type { ErrorEntries } from './entry.js';

export const versionErrors = {
  LB_DEPLOY_OFF: {
    meaning: 'A config can run code, so nodes take one through the API only if they were started for that.',
    advice: 'Start every node with `--deploy.enabled`, and the one whose API is asked with `deploy.token` too.',
  },
  LB_DEPLOY_TOKEN: {
    meaning: 'The deploy token is missing or wrong.',
    advice: "Give the node's token as `DEPLOY_TOKEN`, or with `--deploy.token_file`.",
  },
  LB_DEPLOY_BUSY: {
    meaning: 'Another version of the pipeline is being rolled out, or is under watch.',
    advice: 'See `logboom history`, and try again when it has ended.',
  },
  LB_DEPLOY_REFUSED: {
    meaning: 'Not every node could take the version, so none has switched to it.',
    advice: 'Correct the config, or the node that is named, and deploy again.',
  },
  LB_DEPLOY_ROLLED_BACK: {
    meaning: 'A version was taken back, since a node could not start it or events fared worse under it.',
    advice: 'Try the corrected config with `logboom diff` before you deploy it.',
  },
  LB_VERSION_INVALID: {
    meaning: 'A config and its files cannot be stored as a version: a file is missing, misnamed or too large.',
    advice: 'A path that holds a `${VAR}` is not stored, and is read on each node.',
  },
  LB_VERSION_UNKNOWN: {
    meaning: 'The pipeline has no such version, or its content is no longer kept.',
    advice: 'See `logboom history`.',
  },
} satisfies ErrorEntries;
