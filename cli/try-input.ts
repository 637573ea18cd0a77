// Where the events of `logboom try` come from.

import { realpath } from 'node:fs/promises';
import type { PipelineSource } from '../lib/config/pipeline-config.js';
import { invalidSetting } from '../lib/config/settings/index.js';
import { withLineFeeds } from '../lib/engine/codecs/cr-lines.js';
import { parseObject } from '../lib/engine/codecs/json/records.js';
import { LogboomError } from '../lib/errors/index.js';
import { createEvent } from '../lib/event/create.js';
import type { Event, Origin } from '../lib/event/event.js';
import type { FieldMap } from '../lib/event/values.js';
import { newId } from '../lib/queue/ids.js';
import { Timestamp } from '../lib/text/dates/timestamp.js';
import { readLines } from '../lib/text/files/text-lines.js';
import { MAX_EVENT_BYTES } from '../lib/util/limits.js';
import { formatBytes } from '../lib/util/units.js';
import type { SampleInput, SampleSlice } from '../services/ingest/sample.js';
import { catalog } from '../services/node/config.js';

export interface TryFlags {
  events: boolean;
  input: string | undefined;
  tenant?: string | undefined;
}

export interface Arrival {
  event: Event;
  /** Such as `line 3`. */
  place: string;
}

type Report = (text: string) => void;

/** The input that was asked for, or else the first. One that was not asked for, and cannot be loaded, stops nothing. */
export async function chosenInput(source: PipelineSource, flags: TryFlags, report: Report) {
  const { findInput, loadSampleInput, writtenInputs } = await import('../services/ingest/sample.js');
  const all = writtenInputs(source);
  const chosen = flags.input === undefined ? all[0] : findInput(all, flags.input);
  const choices = [...all.map(({ id }) => id), 'none'].join(', ');
  if (!chosen && flags.input !== undefined && flags.input !== 'none')
    throw invalidSetting(`The config has no input "${flags.input}". --input takes one of: ${choices}.`);
  if (!chosen) return undefined;
  if (flags.input === undefined && all.length > 1)
    report(`Reading as the input ${chosen.id} does. --input chooses among: ${choices}.`);
  const path = await realpath('/dev/stdin').catch(() => undefined);
  const note = (message: string) => report(`warning: ${message}`);
  try {
    return await loadSampleInput({ inputs: catalog.input.plugins, codecs: catalog.codecs }, source, chosen, {
      path,
      note,
      decoratesOnly: flags.events,
    });
  } catch (error) {
    if (flags.input !== undefined || !(error instanceof LogboomError)) throw error;
    note(`The input ${chosen.id} is left out, so the events may differ from the pipeline's. ${error.message}`);
    return undefined;
  }
}

const asJson = (text: string): FieldMap => parseObject(text) ?? { message: text, tags: ['_jsonparsefailure'] };

async function* plainLines(input: SampleInput | undefined, flags: TryFlags, report: Report): AsyncGenerator<Arrival[]> {
  for await (const lines of readLines(withLineFeeds(process.stdin, {}), MAX_EVENT_BYTES)) {
    const origin: Origin = { id: newId(), received: new Timestamp(Date.now()) };
    const arrivals: Arrival[] = [];
    for (const { number, text } of lines) {
      if (text === undefined) report(`line ${number}: skipped, because it is over ${formatBytes(MAX_EVENT_BYTES)}.`);
      if (text === undefined || text.trim() === '') continue;
      const event = createEvent(flags.events ? asJson(text) : { message: text }, origin, number);
      arrivals.push({ event, place: `line ${number}` });
    }
    input?.decorate(arrivals.map(({ event }) => event));
    yield arrivals;
  }
}

async function* decoded(slices: AsyncIterable<SampleSlice>, report: Report): AsyncGenerator<Arrival[]> {
  for await (const { events, failed, before, isByLine } of slices) {
    const placeOf = (position: number) => `${isByLine ? 'line' : 'event'} ${before + position + 1}`;
    for (const { position, reason } of failed) report(`${placeOf(position)}: skipped. ${reason}`);
    yield events.map((event) => ({ event, place: placeOf(event.position) }));
  }
}

/** The events of standard input, as soon as they are whole. */
export const arrivalsOf = (input: SampleInput | undefined, flags: TryFlags, report: Report) =>
  input?.read ? decoded(input.read(process.stdin), report) : plainLines(input, flags, report);
