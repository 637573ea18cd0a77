// Types only, so that a browser bundle can use them.

/** `GET /api/pipeline`, access `full`: the config of the process that was asked, with the cluster's figures. */
export interface PipelineView {
  id: string;
  config_hash: string;
  /** The names of live processes that run this pipeline with another config. */
  differing_nodes: string[];
  /** The files as written, with secrets masked and `${VAR}` not filled in. Masking keeps every line's number. */
  sources: { name: string; text: string }[];
  /** Inputs, then filters, then outputs, each in written order. */
  plugins: PluginView[];
}

export interface PluginView {
  section: 'input' | 'filter' | 'output';
  id: string;
  /** Such as `grok`. */
  type: string;
  /** `source` is a name in `sources`. Lines and columns count from 1. */
  place: { source: string; line: number; column: number; end_line: number };
  /** Counter: accepted by an input, seen by a filter, or delivered by an output. */
  events: number;
  /** Counter: a filter's failures, or an output's dead and discarded events. 0 for an input. */
  failures: number;
  /** Only filters have it, as in `FilterFigures`. */
  seconds: number | null;
  time_share: number | null;
  /** Values that a filter could not parse in the last hour: at most 5, newest first. */
  samples: FailureSample[];
}

export interface FailureSample {
  time: string;
  /** The field that was read, as the config names it. */
  field: string;
  /** The field as it left the filters. Log text, so show it as text. At most 1,000 characters. */
  value: string;
  truncated: boolean;
  /** Whether later filters changed it, as `redact` does. A stored one without it was taken before those ran. */
  changed?: boolean;
}

/** `GET /api/pipeline/first-event`, access `full`. Its members are `null` when no input takes a plain command. */
export interface FirstEvent {
  input: string | null;
  /** For a POSIX shell. Words in capitals stand for what the reader must fill in. */
  command: string | null;
  /** The input listens on loopback. */
  local_only: boolean;
}
