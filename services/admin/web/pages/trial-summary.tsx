// How a run of the playground went, with a way to each line that needs a look.
import { useState } from 'preact/hooks';
import type { LineResult, TracedEvent } from '../../playground/protocol.js';
import { count, plural } from '../data/format.js';
import { Notice } from '../parts/layout.js';

const LINKS_AT_FIRST = 30;

export const hasMissed = ({ outcome, steps }: TracedEvent): boolean =>
  outcome === 'failed' || steps.some(({ failed }) => failed);

export const anchorOf = (line: number): string => `line-${line}`;

function showLine(line: number): void {
  const card = document.getElementById(anchorOf(line));
  card?.focus({ preventScroll: true });
  card?.scrollIntoView({ block: 'start' });
}

export function TrialSummary({ results }: { results: LineResult[] }) {
  const [all, showAll] = useState(false);
  const missed = results.filter(({ events }) => events.some(hasMissed));
  const dropped = results.filter(({ events }) => events.every(({ outcome }) => outcome === 'dropped')).length;
  const shown = all ? missed : missed.slice(0, LINKS_AT_FIRST);
  if (results.length === 0) return null;
  return (
    <Notice tone={missed.length > 0 ? 'warning' : 'ok'}>
      <div class="tools">
        <strong>
          {missed.length > 0 ? count(missed.length) : 'None'} of {plural(results.length, 'line')} missed.
        </strong>
        {dropped > 0 && <span>{count(dropped)} dropped.</span>}
        {shown.map(({ line }) => (
          <button type="button" class="link" onClick={() => showLine(line)}>
            Line {line}
          </button>
        ))}
        {shown.length < missed.length && (
          <button type="button" class="link" onClick={() => showAll(true)}>
            and {missed.length - shown.length} more
          </button>
        )}
      </div>
    </Notice>
  );
}
