import type { Amount, Tally } from './records.js';

export function emptyTally(pipeline: string): Tally {
  return {
    pipeline,
    counts: {},
    queued: { events: 0, bytes: 0, batches: 0, segments: 0 },
    backlogs: [],
    deadLetters: { events: 0, bytes: 0 },
    groups: [],
  };
}

export function copyTally(tally: Tally): Tally {
  return {
    pipeline: tally.pipeline,
    counts: { ...tally.counts },
    queued: { ...tally.queued },
    backlogs: tally.backlogs.map((backlog) => ({ ...backlog })),
    deadLetters: { ...tally.deadLetters },
    groups: tally.groups.map((group) => ({ ...group })),
    ...(tally.accounts && { accounts: tally.accounts.map((account) => ({ ...account })) }),
  };
}

export function addAmount(amount: Amount, sign: 1 | -1, events: number, bytes: number): void {
  amount.events += sign * events;
  amount.bytes += sign * bytes;
}

/** The entry of `list` that `matches`, which is added as `blank` if there is none. */
export function entryOf<Entry>(list: Entry[], matches: (entry: Entry) => boolean, blank: Entry): Entry {
  const found = list.find(matches);
  if (!found) list.push(blank);
  return found ?? blank;
}
