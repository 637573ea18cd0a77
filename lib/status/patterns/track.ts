// Amounts in steps of time, of which only the last are kept. It is plain data, to be stored as it is.

/** Steps count from 1970. `values` ends with the step `last`. */
export interface Track {
  last: number;
  values: number[];
}

export const newTrack = (): Track => ({ last: 0, values: [] });

export function addTo(track: Track, length: number, step: number, amount: number): void {
  const { values } = track;
  if (amount === 0 || (values.length > 0 && step <= track.last - length)) return;
  if (values.length === 0 || step - track.last >= length) {
    values.length = 0;
    track.last = step - 1;
  }
  for (; track.last < step; track.last++) if (values.push(0) > length) values.shift();
  while (track.last - step >= values.length) values.unshift(0);
  const at = values.length - 1 - (track.last - step);
  values[at] = Math.round(10 * ((values[at] as number) + amount)) / 10;
}

export function addTrack(track: Track, length: number, { last, values }: Track): void {
  for (const [at, amount] of values.entries()) addTo(track, length, last - values.length + 1 + at, amount);
}

const valueAt = ({ last, values }: Track, step: number): number => {
  const at = values.length - 1 - (last - step);
  return at >= 0 && at < values.length ? (values[at] as number) : 0;
};

/** The steps from `from` to before `to`. */
export function valuesIn(track: Track, from: number, to: number): number[] {
  const values: number[] = [];
  for (let step = from; step < to; step++) values.push(valueAt(track, step));
  return values;
}

export function sumIn(track: Track, from: number, to: number): number {
  let sum = 0;
  for (let step = from; step < to; step++) sum += valueAt(track, step);
  return sum;
}
