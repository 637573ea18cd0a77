import type { ErrorEntries } from './entry.js';

export const processErrors = {
  LB_SETTING_INVALID: {
    meaning: 'A flag, an environment variable or a settings file has a value that cannot be used.',
    advice: 'See `logboom --help`.',
  },
  LB_DATA_CORRUPT: {
    meaning: 'A stored batch, backlog chunk or dead letter is damaged.',
    advice: 'Its bytes are kept as a dead letter. Check the disk or the Redis server that held it.',
  },
  LB_DATA_NEWER: {
    meaning:
      'A later release stored this data, in a format that this one does not know, or it needs a plugin that this process lacks.',
    advice: 'It stays in the queue. Upgrade this process, or install the plugin and restart it.',
  },
  LB_BATCH_POISON: {
    meaning: 'One event of a batch crashed, exhausted or hung its worker, also when it ran alone.',
    advice:
      'That event is kept as a dead letter, and the others go on. Correct the filters, or raise `pipeline.max_heap_bytes` or `pipeline.stall_timeout`, then replay it.',
  },
  LB_THREAD_DIED: {
    meaning: 'A filter thread crashed, ran out of memory, or got no further for `pipeline.stall_timeout`.',
    advice:
      'Its batches go on in a new thread. If one event is the cause, it becomes a dead letter. If none is, raise `pipeline.max_heap_bytes`.',
  },
  LB_FILTER_START: {
    meaning: 'A filter could not open what it needs, or took more than 2 minutes to.',
    advice: 'Batches stay in the queue, and the start is tried again. Check the options of the filter that is named.',
  },
  LB_THREAD_START: {
    meaning: 'A filter thread could not load the pipeline, as when a file that it reads has changed since the start.',
    advice: 'Batches stay in the queue. Check the config with `logboom -t`.',
  },
  LB_API_LISTEN: {
    meaning: 'The API cannot listen on its address.',
    advice: 'Choose another `api.http.port` or `api.http.host`, or stop the program that uses it.',
  },
  LB_API_UNREACHABLE: {
    meaning: 'A command cannot reach the API of a running Logboom.',
    advice: 'Start Logboom, or give the address of its API with `--api.url`.',
  },
  LB_API_UNAUTHORIZED: {
    meaning: 'The API needs a user name and a password.',
    advice: 'Give the values of `api.auth.basic.username` and `api.auth.basic.password`.',
  },
  LB_API_RESTRICTED: {
    meaning: 'Off loopback and without credentials, the API serves only health, metrics and counts.',
    advice: 'Set `api.auth.type` to `basic`, with a user name and a password.',
  },
  LB_API_FOREIGN_REQUEST: {
    meaning: 'The request came from another site, or named a host that is not this one.',
    advice: 'Open the API at its own address, or add the name to `api.http.allowed_hosts`.',
  },
  LB_API_BAD_REQUEST: {
    meaning: 'A request to the API is not well formed.',
    advice: 'Correct it and send it again.',
  },
  LB_API_NOT_FOUND: {
    meaning: 'The route, pipeline, output or dead letter does not exist.',
    advice: 'See `logboom status` for what does.',
  },
  LB_TAIL_LIMIT: {
    meaning: 'The pipeline has as many live tails as it allows.',
    advice: 'Close one, in the dashboard or where `logboom tail` runs.',
  },
  LB_BINARY_MISSING: {
    meaning: "A library's binary for this platform is not installed, or does not run here.",
    advice: 'Off Linux x64, install Logboom without `--omit=optional`. On Linux the binaries need glibc 2.34, or musl.',
  },
  LB_INTERNAL: {
    meaning: 'Logboom met a fault of its own.',
    advice: 'Please report it, with the log of a run at `--log.level debug`.',
  },
} satisfies ErrorEntries;
