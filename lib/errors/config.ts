import type { ErrorEntries } from './entry.js';

export const configErrors = {
  LB_CONFIG_UNREADABLE: {
    meaning: 'The pipeline config could not be found or read.',
    advice: 'Give `-f` a readable file, a folder or a quoted glob.',
  },
  LB_CONFIG_LIMIT: {
    meaning: 'The pipeline config is larger, or nested more deeply, than Logboom takes.',
    advice: 'Check that the path holds only pipeline configs, or simplify the marked part.',
  },
  LB_CONFIG_SYNTAX: {
    meaning: 'The pipeline config does not follow the grammar.',
    advice: 'Correct the marked place, then check with `logboom -t`.',
  },
  LB_CONFIG_VARIABLE: {
    meaning: 'The pipeline config uses a `${VAR}` that is not set and has no default.',
    advice: 'Set the environment variable, or give a default as in `${VAR:default}`.',
  },
  LB_CONFIG_PLUGIN: {
    meaning: 'The pipeline config names a plugin that Logboom does not have in that section.',
    advice: 'See the reference pages, and `logboom plugin list` for what is installed. Then check with `logboom -t`.',
  },
  LB_CONFIG_OPTION: {
    meaning: 'An option of a plugin is unknown, missing, not supported, or has a value that cannot be used.',
    advice: "See the plugin's reference page, then check with `logboom -t`.",
  },
  LB_CONFIG_CONDITION: {
    meaning: 'A condition follows the grammar, but could never be evaluated.',
    advice: 'Correct the marked condition, then check with `logboom -t`.',
  },
  LB_TENANTS_INVALID: {
    meaning: 'The tenants file cannot be read, or has a mistake.',
    advice: 'Correct the file, then check it with `logboom -t --path.tenants FILE`.',
  },
} satisfies ErrorEntries;
